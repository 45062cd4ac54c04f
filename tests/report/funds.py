"""Names that must stay text, and what the fixtures do to each fund."""

NAMES = [
    "</script><script>window.broken=1</script>",
    "<img src=x onerror=window.broken=1> & <b>Co",
    'O\'Neil "50% #1" &vs=x',
    "基金 Société",
    "%{y} $x_$ <!--",
    "__proto__",
    "Plain",
    "Twin",
]
SHIFTED, GAPPED, DEAD, COPY = NAMES[1], NAMES[2], NAMES[3], NAMES[-1]
EVENT = "<a href='x'>New</a> manager"
GROUPS = {NAMES[0]: "<u>Growth", GAPPED: "<u>Growth", "Plain": "Value"}
