"""What the header of a column in a quote table says that it holds, in the languages that such files come in."""

import re
import unicodedata
from functools import lru_cache
from typing import Literal

from zoo.words import spaced

Role = Literal[
    "adjusted", "close", "nav", "accumulated", "side", "size", "payout", "split", "return", "detail", "weight"
]
PRICES: tuple[Role, ...] = ("adjusted", "close", "nav")  # in order of preference

# Each role's whole headers, without accents, and the words that mark it in scripts that have no spaces.
_WORDS: dict[Role, tuple[str, str]] = {
    "adjusted": (
        r"adj(usted)?( ?(close|closing|price|prc|nav|last))*|(close|price|nav) ?adj(usted)?|tot return index.*|"
        r"(total return|tr|reinvested) (index|nav|price|level)|nav (total return|tr|reinvested)|tri|"
        r"(cierre|fechamento) ajustado|bereinigter schlusskurs|cloture ajustee|cours ajuste",
        "再投資|再投资|复权|復權|調整後|수정",
    ),
    "accumulated": (r"(accumulated|accum|acc|cumulative) (net value|nav)", "累计净值|累計淨值"),
    "close": (
        r"(px )?(close|closing|last|latest|settle(ment)?)( ?(price|last|value|level))?|(market |share )?price|prc|"
        r"level|index (level|value)|dernier|cloture|cours|schluss(kurs)?|zuletzt|kurs|ultimo|cierre|precio|"
        r"fechamento|preco|chiusura|prezzo|slot(koers)?|koers|zamkniecie|ostatnio|kapanis|simdi|senaste|"
        r"stangning(skurs)?|закрытие|цена|посл",
        "終値|收盘|收盤|종가",
    ),
    "nav": (
        r"m?navs?( ?(per )?(share|unit))?|(fund )?net asset value( per (share|unit))?|(unit )?net value|"
        r"unit (nav|price|value)|vami|valeur liquidative|vl|valor (liquidativo|(da )?c[uo]+ta)|anteil(s?wert|spreis)|"
        r"rucknahmepreis|стоимость пая",
        "基準価額|基準価格|单位净值|單位淨值|^净值|^淨值|기준가",
    ),
    "side": (
        r"(px |adj |day )?(open(ing)?|high|low|bid|ask|mid|offer|vwap|prev(ious)?( close)?)( price)?|"
        r"(repurchase|sale) price|ouv(erture)?|plus (haut|bas)|eroffnung|erster|hoch|tief|ausgabepreis|apertura|"
        r"abertura|m(a|i)(x|n|ss)(im[oa])?|otwarcie|naj(wyzszy|nizszy)|acilis|yuksek|dusuk|откр(ытие)?|макс|мин",
        "始値|高値|安値|开盘|開盤|最高|最低|시가$|고가|저가",
    ),
    "size": (
        r"(px |adj |total |trading )?(vol|volumes?|volumen|volym|wolumen|turnover|umsatz|obrot|hacim|объем)|"
        r"(cur |total )?(market|mkt) ?(cap|capitali[sz]ation|value|val)s?|mcap|(fund |total )*net assets?|"
        r"(fund |total )+assets|m?tna|aum|assets under management|fund size|(shares|units)( out(standing)?)?|"
        r"outstanding (shares|units)|shrout|eqy sh out|open ?int(erest)?|(number of |no of )?trades|actif net|encours|"
        r"fondsvolumen|fondsvermogen|marktkapitalisierung|capitalisation|patrimonio( liquido)?|сча",
        "純資産|出来高|売買|時価総額|口数|成交|市值|净资产|资产净值|规模|份额|거래량|거래대금|시가총액|순자산",
    ),
    "payout": (
        r"((ex|cash|income|total|st|lt|(short|long) term) )*"
        r"(income|cap gains?|div|divs|dividends?|dist|distributions?|payouts?|bonus|capital gains?)"
        r"( ?(amount|amt|cash|paid|(per )?(share|unit)))*|dividend[eoi]s?|dividenden|ausschuttung(en)?|dywidenda|"
        r"proventos|utdelning|temettu|дивиденды?",
        "分配金|配当|分红|派息|配息|배당|분배금",
    ),
    "split": (r"(stock )?splits?( ?(ratio|factor|coefficient))?", "拆分|分割"),
    "return": (
        r"((net|pct|percent|daily|monthly|total|price|1d) )*(change|chg|returns?|ret|ror|growth rate|performance)"
        r"( (pct|percent|net|tr|1d))*|var(iation|iacion|iacao|iazione)?|veranderung|rendite|rendement|zmiana|изм",
        "前日比|騰落|涨跌|漲跌|增长率|등락",
    ),
    "detail": (
        r"ccy|curr?(ency)?|wahrung|devise|(dividend|div|distribution) yield|[mqy]td|p e|pe ratio",
        "通貨|币种",
    ),
    "weight": (r"(\w+ )?proportion", "占比|比例|比率"),
}
_PATTERNS = {role: (re.compile(whole), re.compile(part)) for role, (whole, part) in _WORDS.items()}
# No price is quoted in millions.
_IN_MILLIONS = re.compile(
    r"[(\[][^)\]]*(?<![a-z\d])((?<=[$€£])m|mn|mm|mln|mio|milli\w*|bn|mrd|mld|billions?|cr|crores?|млн|млрд)(?![a-z])[^)\]]*[)\]]"
    r"|[(\[][^)\]]*(億|亿|百万|억)",
    re.IGNORECASE,
)
_UNITS = re.compile(r"[(\[][^)\]]*[)\]]|\b(usd|eur|gbp|chf|jpy|inr|cny|rs)\b", re.IGNORECASE)


@lru_cache(maxsize=4096)
def role_of(label: str) -> Role | None:
    label = unicodedata.normalize("NFKC", label)
    letters = unicodedata.normalize("NFD", _UNITS.sub(" ", label).replace("\u0131", "i"))
    words = spaced("".join(letter for letter in letters if not unicodedata.combining(letter)))
    # A fund's name may hold such a word too, but is longer than a field's.
    brief = len(label) <= 20 and not label.isascii() and not re.search("ファンド|基金$|指数|펀드", label)
    for role, (whole, part) in _PATTERNS.items():
        if whole.fullmatch(words) or (brief and part.search(label)):
            return role
    return "size" if _IN_MILLIONS.search(label) else None


def owner_and_role(label: str) -> tuple[str, Role | None]:
    """`SPY.Close` and `Close_SPY` are the close of SPY. A header that is all field has no owner."""
    if role := role_of(label):
        return "", role
    gaps = list(re.finditer(r"[ ._:-]+", label))
    for gap in gaps[-3:]:
        if role := role_of(label[gap.end() :]):
            return label[: gap.start()], role
    for gap in gaps[:2][::-1]:
        if role := role_of(label[: gap.start()]):
            return label[gap.end() :], role
    return label, None
