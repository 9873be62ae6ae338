"""The headers under which exports carry our columns."""

import re
import unicodedata
from functools import lru_cache

# Each tuple runs from the surest headers to the least sure, so that a code is preferred to a name.
_STORES = "store shop branch location site outlet filiale magasin tienda"
_ITEMS = "item sku product article artikel produit producto articulo material"
_SUPPLIERS = "supplier vendor lieferant fournisseur proveedor"
_CODES = ("id", "code", "no", "nr", "nbr", "num", "number", "nummer", "key")


def _with(nouns: str, *endings: str) -> str:
    return " ".join(noun + ending for noun in nouns.split() for ending in endings)


_WEEK_ENDS = "weekending weekend weekended weekenddate weekendingdate we wedate wkending wkend endofweek"
_WEEK_STARTS = (
    "weekstart weekstarting weekstartdate weekbeginning weekcommencing weekof wc wb startofweek wkstart"
)
_COMMON = {
    "week": (
        "date day salesdate saledate transactiondate businessdate invoicedate orderdate calendardate "
        "receiptdate purchasedate datum fecha jour tag ds dt",
        _WEEK_STARTS,
        _WEEK_ENDS,
        "weekdate wk yearweek isoweek calendarweek calweek calendaryearweek kaljahrwoche "
        "woche kw kalenderwoche semaine semana fw "
        + _with("fiscalweek fiscalwk fiscalyearweek retailweek wmweek wmyrwk", "", *_CODES),
        "timestamp datetime soldat createdat periodending periodstart period time "
        + "postingdate documentdate buchungsdatum belegdatum "
        + _with("week", *_CODES),
    ),
    "store": (_with(_STORES, *_CODES), _STORES, _with(_STORES, "name"), "plant werk"),
    "item": (
        "sku",
        f"{_with(_ITEMS, *_CODES)} stockcode {_with('item product variant line lineitem', 'sku')}",
        "ean upc gtin barcode plu asin isbn",
        _ITEMS,
        _with(_ITEMS, "name", "description"),
    ),
    "film": ("imdb imdbid tconst filmid movieid const", "movie"),
    "sales": (
        "units unitssold unitsales salesunits soldunits qtysold quantitysold soldqty soldquantity "
        "salesqty salesquantity qty quantity netunits netqty netquantity itemssold "
        "menge absatz quantite cantidad unidades",
        _with("pos line lineitem item product invoiced billed", "qty", "quantity", "units"),
        "sold weeklysales salesvolume volume pieces pcs count",
    ),
    "stock": (
        "openingstock startingstock startstock openinginventory beginninginventory",
        "onhand stockonhand soh inventory inventorylevel stocklevel stockqty bestand",
    ),
    "sold_out": ("stockout outofstock oos issoldout stockedout",),
    "availability": ("instockshare instockrate shareinstock onshelfavailability",),
    "opened": ("opendate openingdate dateopened openedon",),
    "closed": ("closedate closingdate closuredate dateclosed closedon",),
    "lead_weeks": ("leadtimeweeks leadtimeinweeks",),
    "order_every": ("ordereveryweeks ordercycleweeks weeksbetweenorders",),
    "next_order": ("nextorderdate",),
    "warehouse": (_with("warehouse dc depot", *_CODES), "dc depot distributioncenter distributioncentre"),
    "holding_cost": ("unitholdingcost weeklyholdingcost",),
    "service_level": ("targetservicelevel",),
    "shelf_life": ("shelflifeweeks shelflifeinweeks",),
    "cost": ("unitcost costperunit costperitem costprice",),
    "salvage": ("salvagevalue salvageprice clearanceprice residualvalue",),
    "return_cost": ("unitreturncost costperreturn",),
    "replaces": ("predecessor supersedes replacesitem replacessku",),
    "like": ("likeitem likeitems sellslike likestore sisterstore",),
    "shelf": (_with("shelf fixture", *_CODES), "fixture shelfname fixturename"),
    "arrives": (
        "arrival arrivaldate eta expectedarrival deliverydate expecteddelivery expecteddeliverydate "
        "expecteddate expected duedate due",
        "date",
    ),
    "units": (
        "openqty openquantity outstandingqty outstandingquantity remainingqty remainingquantity",
        "qty quantity onorder menge",
        "orderqty orderquantity qtyordered quantityordered orderedqty ordered",
    ),
    "name": ("event eventname promotion promotionname holiday holidayname campaign", "title description"),
    "capacity": ("shelfcapacity storecapacity maxunits kapazitat",),
    "chain": ("banner retailer",),
    "address": ("fulladdress storeaddress adresse", "streetaddress"),
    "country": ("countrycode",),
    "subdivision": ("state province statecode",),
    "title": (
        "filmtitle movietitle primarytitle titel",
        f"name {_with(_ITEMS, 'name', 'title')}",
        "description",
    ),
    "medium": ("mediatype media format",),
    "release": ("releasedate launchdate streetdate launch released",),
    "delisted": ("delistdate delisteddate delistingdate discontinueddate", "discontinued"),
    "margin": ("unitmargin marginperunit",),
    "pack": ("packsize casepack casesize unitspercase",),
    "type": ("titletype",),
    "released": ("releasedate release",),
    "imdb_rating": ("averagerating imdbscore",),
    "imdb_votes": ("numvotes votes",),
    "actors": ("cast stars",),
    "plot": ("synopsis overview summary",),
    "genres": ("genre",),
    "mpaa": ("mpaarating rated certificate contentrating",),
    "rt_critic_score": ("tomatometer",),
    "box_office": ("usboxoffice gross",),
    "as_of": ("asofdate snapshotdate", "date"),
    "region": ("geo regioncode country",),
    "attention": ("interest searchinterest", "value score index"),
    "listed": ("islisted ranged inrange", "active"),
    "start": ("startdate from validfrom",),
    "end": ("enddate to until validto",),
    "on_hand": (
        "stockonhand qtyonhand quantityonhand onhandqty soh",
        "stock inventory bestand",
        "qty quantity units",
        "available",
    ),
    "on_order": ("qtyonorder quantityonorder onorderqty", "intransit ordered", "incoming inbound"),
    "supplier": (_with(_SUPPLIERS, *_CODES), _SUPPLIERS, _with(_SUPPLIERS, "name")),
    "lead_days": ("leadtimedays leadtimeindays leaddays deliverydays lieferzeittage",),
    "minimum_value": ("minimumordervalue minordervalue mov minimumvalue minvalue mindestbestellwert",),
    "order_cost": ("orderingcost fixedordercost costperorder fixedcost orderfee",),
    "minimum_order": ("moq minimumorderquantity minimumorderqty minorderquantity minorderqty minorder",),
    "order_multiple": ("orderquantitymultiple orderqtymultiple multiple orderincrement roundingvalue",),
    "minimum": ("min minqty",),
    "maximum": ("max maxqty",),
    "fixed": ("fixedtarget",),
    "available": (
        "qtyavailable availableqty quantityavailable unitsavailable supply",
        "onhand stock qty quantity units",
    ),
}
SYNONYMS = {name: [tier.split() for tier in tiers] for name, tiers in _COMMON.items()}
# Among purchases, the units are those that were ordered, and not those that are still open.
_OF_PURCHASES = {
    "units": (
        "orderqty orderquantity qtyordered quantityordered orderedqty orderedquantity "
        "unitsordered bestellmenge",
        "qty quantity menge",
        _COMMON["units"][0],
    ),
    "ordered": ("orderdate dateordered orderedon podate purchasedate bestelldatum", "created createdat date"),
    "expected": (
        "expecteddate expectedarrival expecteddelivery expecteddeliverydate eta",
        "promised promiseddate duedate due requesteddate",
    ),
    "arrived": (
        "arrivaldate datearrived receiveddate datereceived receivedon receivedat receiptdate actualarrival "
        "actualdelivery actualdeliverydate delivereddate goodsreceiptdate",
    ),
    "received": ("receivedqty qtyreceived quantityreceived receivedquantity unitsreceived deliveredqty",),
    "order_number": (_with("po order purchaseorder", *_CODES) + " bestellnummer", "po order purchaseorder"),
}
_RECEIPTS = _with("transaction receipt invoice ticket", "", *_CODES).split()
RECEIPT_HEADERS = {"time", "orderid", *_RECEIPTS}
DOCUMENT_HEADERS = (*_with("order document po", *_CODES, "").split(), *_RECEIPTS, "name")
YEAR_HEADERS = ("fiscalyear", "fiscalyr", "fy", "retailyear", "year", "yr", "isoyear", "jahr")
FISCAL_HEADER = re.compile(r"fiscal|^f[yw]$|^(retail|wm)(week|y)")
MONEY = re.compile(r"[$€£¥%]|\b(usd|eur|gbp|chf|value|amount|revenue|umsatz)\b", re.IGNORECASE)
# Our spans are in weeks, so Shelf life (days) is not shelf_life.
_SPAN = re.compile(r"(life|lead|every).*[(\[](in )?(d|days?|months?|years?)[)\]]")


def synonyms_of(table: str, name: str) -> list[list[str]]:
    """From the surest headers of a table's column to the least sure."""
    if table == "purchases" and name in _OF_PURCHASES:
        return [tier.split() for tier in _OF_PURCHASES[name]]
    return SYNONYMS.get(name, [])


def plain_name(header: str) -> str:
    """The name under which a user's own column is kept: Floor Area becomes floor_area."""
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", header).lower()).strip("_")


@lru_cache(maxsize=20_000)
def squash(header: str) -> str:
    """A header with no case, accents, spaces or remark in brackets. Sales ($) stays apart from Sales."""
    letters = unicodedata.normalize("NFKD", header).casefold()
    if MONEY.search(letters) and re.search(r"sales|sold|margin|stock|hand|inventory", letters):
        return re.sub(r"[\W_]+", "", letters) + "$"
    if _SPAN.search(letters):
        return re.sub(r"[\W_]+", "", letters)
    return re.sub(r"[\W_]+", "", re.sub(r"(?<=\w)\s*[(\[].*[)\]]\s*$", "", letters))


def week_labelling(header: str) -> str | None:
    """Whether a header says that its dates begin weeks or end them."""
    name = re.sub(r"[\W_]+", "", header.casefold())
    if name in _WEEK_ENDS.split() or re.search(r"(week|wk|period)end", name):
        return "week-end"
    return "week-start" if name in _WEEK_STARTS.split() else None
