"""exp, log and log-gamma as plain arithmetic, which the compiler turns into SIMD where libm calls stay scalar."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from custom_steps.kernels.core.caching import compiled

# No fast maths: what the compiler may fuse depends on what it has inlined, so a kernel just compiled and the same
# one from the cache would round differently, and a seed would not repeat exactly.
kernel: Any = compiled(nogil=True, fastmath=False)
inlined: Any = compiled(fastmath=False, forceinline=True, _nrt=False)
# For inner loops that allocate nothing: counting references to their many arrays would cost more than the work.
borrowing: Any = compiled(fastmath=False, _nrt=False)
reduction: Any = compiled(nogil=True, fastmath={"contract", "nsz", "reassoc"})

_ROUNDER = 1.5 * 2.0**52
_LOG_2, _LOG_2_HIGH, _LOG_2_LOW = 0.6931471805599453, 0.6931471803691238, 1.9082149292705877e-10
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
_EXP_SERIES = tuple(1 / float(np.prod(np.arange(1, power + 1))) for power in range(12, -1, -1))
_LOG_SERIES = tuple(2 / power for power in range(19, 0, -2))


def _reinterpret(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))


@intrinsic
def _bits(context: Any, value: Any) -> Any:
    return types.int64(types.float64), _reinterpret


@intrinsic
def _from_bits(context: Any, value: Any) -> Any:
    return types.float64(types.int64), _reinterpret


@intrinsic
def _multiply_add(context: Any, first: Any, second: Any, third: Any) -> Any:
    """Fused wherever the processor can, and so alike in every build."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        double = arguments[0].type
        fused = builder.module.declare_intrinsic(
            "llvm.fmuladd", [double], ir.FunctionType(double, [double] * 3)
        )
        return builder.call(fused, arguments)

    return types.float64(types.float64, types.float64, types.float64), build


@inlined
def exp(x: float) -> float:
    """Saturates at exp(-690) and exp(690), so that it is never zero, subnormal or infinite."""
    x = x if x > -690.0 else -690.0
    x = x if x < 690.0 else 690.0
    rounded = x * (1 / _LOG_2) + _ROUNDER
    power = rounded - _ROUNDER
    rest = x - power * _LOG_2_HIGH - power * _LOG_2_LOW
    total = 0.0
    for term in range(len(_EXP_SERIES)):
        total = _multiply_add(total, rest, _EXP_SERIES[term])  # type: ignore[call-arg]
    return total * _from_bits((_bits(rounded) + 1023) << 52)  # type: ignore[call-arg]


@inlined
def log(x: float) -> float:
    """For positive, finite `x`."""
    power = (_bits(x) - _ROOT_HALF_BITS) >> 52  # type: ignore[call-arg]
    mantissa = _from_bits(_bits(x) - (power << 52))  # type: ignore[call-arg]
    ratio = (mantissa - 1) / (mantissa + 1)
    total = 0.0
    for term in range(len(_LOG_SERIES)):
        total = _multiply_add(total, ratio * ratio, _LOG_SERIES[term])  # type: ignore[call-arg]
    return total * ratio + float(np.int32(power)) * _LOG_2


@inlined
def log_gamma(x: float) -> float:
    """Stirling's series, eight steps up. For positive `x` below 1e30; the error is under 1e-11."""
    steps = x * (x + 1) * (x + 2) * (x + 3) * (x + 4) * (x + 5) * (x + 6) * (x + 7)
    x += 8
    inverse = 1 / x
    square = inverse * inverse
    series = inverse * (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square * (1 / 1680))))
    return (x - 0.5) * log(x) - x + 0.9189385332046727 + series - log(steps)


@reduction
def dot(first: np.ndarray, second: np.ndarray) -> float:
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total
