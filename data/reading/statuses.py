"""The headers and words with which exports say what a row is."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from typing import Literal

from endcap.data.reading.dates import NO_DATE
from endcap.data.reading.synonyms import squash
from endcap.data.reading.texts import flag_of

TABLES = ("sales", "positions", "supply", "deliveries", "events", "overrides", "purchases")
Verdict = Literal["counts", "void", "return", "unknown", "doubtful"]

_DOCUMENT = (
    "(sales?|order|financial|payment|fulfil+ment|line|lineitem|transaction|txn|trans|invoice|document|doc"
    "|receipt|delivery|shipment|po|booking|event|movement|record|entry|row|beleg|auftrags)"
)
_ROLES = {
    "status": rf"{_DOCUMENT}*(status|statut|estado|stato|etat)(code|name)?|{_DOCUMENT}+state"
    "|measures?(names?)?|metrics?|values|keyfigures?|kennzahl|scenario|variable",
    "type": rf"{_DOCUMENT}+(type|kind|art)(code|name)?",
    "void flag": r"(is|order|line)?(cancell?ed|void(ed)?|deleted|storno|storniert)(at|on|date|flag|ind|yn)?"
    "|cancell?ation(date|flag)|cancel(flag|ind)|istest|test(order|mode)|trainingmode",
    "return flag": "is(return|refund)|(return|refund)(flag|ind|yn)",
    "named": r"(sales|order|distribution)?channel|kanal|canal|condition|(is)?discontinued(flag)?"
    r"|(item|product|sku|article|lifecycle)status",
}
ARRIVED = re.compile(
    r"(is|date|fully)?(received|delivered|arrived)(at|on|date|flag|yn)?|actual(arrival|delivery|receipt)(date)?"
)
_STOCK_STATUS = "(stock|inventory|batch|lot|quality)?(status|state|type)|condition|disposition"
_NEVER_HAPPENED = (
    r"cancel|\bvoid|\bfail|declin|reject|delet|draft|storn|annul|anulad|abandon|expired|fraud|\bquot|trash"
)
_DONE = r"^(fully )?(received|delivered|closed|completed?|done|arrived)$"
_VOID = {
    "sales": rf"{_NEVER_HAPPENED}|^(fully )?(refunded|returned|restocked)$|^test\b|^training"
    r"|transfer|adjust|adjmt|waste|shrink|write ?off|scrap|stock ?(take|count)|goods (in|receipt)|restock",
    "deliveries": rf"{_NEVER_HAPPENED}|{_DONE}",
    "positions": r"cancel|damaged|defect|blocked|gesperrt|quarantin|expired|un(sell|sale|us)able|scrap",
}
_VOID["supply"] = _VOID["positions"]
_RETURN = r"^((customer|sales?) )?(returns?|refunds?|credit( note| memo)?|retoure|gutschrift|retour|avoir)$"
_COUNTS = (
    r"^(not|non|un|partial|partly)|complet|paid|fulfil|ship|deliver|sale|sold|payment|invoic|clos|process"
    r"|post|^ok$|activ|success|succeed|approv|confirm|settl|captur|authori[sz]|pending|open|hold|await|done"
    r"|final|valid|^new$|dispatch|collect|pick|pack|ready|transit|order|^sent$|release|accept|book|receiv"
    r"|discontinu|delist|clearance|regular|normal|promo|stock|^(sum of )?(units?|qty|quantity|actuals?)$"
    r"|bezahlt|abgeschlossen|versendet|geliefert|offen|^paye|^livre|termine|pagado|entregado"
)
# Under any header, these say that the file mixes sales with something else.
_DOUBTFUL = r"^(cancell?ed|void(ed)?|storniert|annulee?|anulado|revenue|forecast|sales (value|amount|\$))$"


def role_of(header: str, table: str) -> str:
    """One of _ROLES, or other."""
    name = squash(header)
    if table in ("positions", "supply") and re.fullmatch(_STOCK_STATUS, name) and name != "type":
        return "type"
    role = next((role for role, form in _ROLES.items() if re.fullmatch(form, name)), "other")
    # Only among sales and open orders is a status that we do not know a reason to stop.
    return "type" if role == "status" and table not in ("sales", "deliveries") else role


def role_by_words(header: str, words: Iterable[str]) -> str:
    """For a column whose header gives it no role: Sale under Type, or Actual under any, does."""
    plain = {word.casefold() for word in words}
    if squash(header) in ("type", "kind", "typ") and plain & {"sale", "sales", "verkauf"}:
        return "type"
    is_measure = any(re.fullmatch(r"actuals?|sum of (units|qty|quantity)|units sold", word) for word in plain)
    return "status" if is_measure else "other"


def is_done(word: str) -> bool:
    """Whether a status says that nothing more will come of an order."""
    return bool(re.search(_DONE, word.strip().casefold()))


@lru_cache(maxsize=10_000)
def judge(word: str, role: str, table: str) -> Verdict:
    """What a cell says of its row. An unknown status matters only beside other ones."""
    if role == "void flag":
        unset = flag_of(word) == 0 or re.search(rf"(?i)^(|-+|n/?a|null|none|\\N)$|{NO_DATE}", word[:10])
        return "counts" if unset else "void"
    if role == "return flag":
        return "return" if flag_of(word) == 1 else "counts"
    letters = "".join(
        c for c in unicodedata.normalize("NFKD", word.casefold()) if not unicodedata.combining(c)
    )
    plain = re.sub(r"[\s_-]+", " ", letters).strip()
    if role in ("status", "type") and not re.match(r"not |non |partial|partly", plain):
        if re.search(_VOID.get(table, _NEVER_HAPPENED), plain):
            return "void"
        if re.search(_RETURN, plain):
            return "return"
    if re.search(_DOUBTFUL, plain) and table in ("sales", "deliveries"):
        return "doubtful"
    return "unknown" if role == "status" and plain and not re.search(_COUNTS, plain) else "counts"
