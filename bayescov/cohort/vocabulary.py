"""The words that labs use in headings and cells. Patterns match `cells.letters` unless noted."""

import re

from bayescov.cohort.assay import MEASURED, NEGATIVE, SATURATED, UNQUANTIFIED
from bayescov.cohort.cells import Cell, folded, letters, text

NEGATIVE_WORDS = re.compile(
    r"undet(ermined|ected|ectable)?|neg(ative|ativ|atif|ativo)?|t?nd|(target)?not?n?e?detect(ed|able)?"
    r"|no(ct|cq|cn|amp|amplification)|(b|below|under)l?lod|bld|bdl"
    r"|(below|under)(the)?(limitofdetection|detectionlimit)"
)
POSITIVE_WORDS = re.compile(
    r"(weak(ly)?|strong(ly)?|low|high)?(pos(itive|itiv|itif|itivo)?|detect(ed|able))"
)
UNQUANTIFIED_WORDS = re.compile(
    r"dnq|blq|bql|(detected|positive|pos)?(but)?((not|non|un)quantifi(able|ed)|(b|below)l?loq)"
)
SATURATED_WORDS = re.compile(r"alq|aql|(a|above|over)u?loq|saturated")
YES = {"1", "true", "yes", "y", "t"}
NO = {"0", "false", "no", "n", "f"}
# Why there is no value. Matches `spaced`.
NO_RESULT = re.compile(
    r"\b(not? (done|tested|performed|attempted|cultured|collected|taken|sampled?|swab|result|show"
    r"|received|available|applicable|recorded|known|answer|data)|nt|miss(ed|ing)|lost|invalid|void"
    r"|contaminated|fail\w*|insufficient|qns|leak\w*|refused|declined|withdr\w+|unknown|pending"
    r"|inconclusive|absent|don t know)\b"
)
VIRUS = re.compile(r"vir(us|al)|rna|pcr|sars|cov|load|swab|\b(vl|ct|cn)\b")  # matches `spaced`

BODY_SITES = re.compile(
    r"(mid|anterior|upper|lower)?(nose|nasal|nares|turbinate|nasopharyn|oropharyn|pharyn|throat|oral"
    r"|tonsil|saliva|sputum|stool|f(a?e)(ces|cal)|rectal|anal|lung|trache|endotrache|bronch|blood"
    r"|plasma|serum|urine|buccal|breath|mask).*|(np|op|an|mt|bal|urt|lrt)(s|swab|f)?"
)
VIRAL_GENES = re.compile(r"(gene)?(n[123]?|e|s|sg[ne]|orf1(a|b|ab)?|rdrp|ip[24])(gene|target)?")
_CONTROL_GENES = re.compile(
    r"rnase|\b(rp|rpp30|ic|ipc|ms2|gapdh|actb|actin|b2m|hbb|xeno|control|ctrl|housekeeping|human)\b"
)
# Tests other than PCR, whose results say nothing about a missing PCR result. Matches `spaced`.
OTHER_TESTS = re.compile(
    r"antig|\b(ag|rat|rdt|lf[adt]|ig[agm]|hiv|ab)\b|cultur|isolat|sero|antibod|plaque|lateral|rapid"
)

_AMOUNTS = {
    "copies": r"cop(?:ies|y)|cps?|gc|ge|genomes?",
    "PFU": "pfu",
    "FFU": "ffu",
    "TCID50": "tcid ?50",
    "IU": "iu",
    "particles": "vp",
}
_PER = r"[mμun]?l|swab|sample|specimen|reaction|rxn|well|(?:dry |wet )?(?:[mμun]?g|grams?)|cells?"
_UNIT = re.compile(
    rf"(?:\b|(?<=log)|(?<=log10))({'|'.join(_AMOUNTS.values())})"
    rf"(?:(?: rna)? ?(?:per)? ?((?:\d[\de]* ?)?(?:{_PER})))?\b"
)


def spaced(cell: Cell) -> str:
    """Lower-case words with single spaces, from any mix of punctuation and camel case."""
    split = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text(cell))
    return " ".join(re.findall(r"[^\W_]+", folded(split)))


def names_control_gene(cell: Cell) -> bool:
    return bool(_CONTROL_GENES.search(spaced(cell)))


def unit_named(cell: Cell) -> str | None:
    """The unit of viral load in a heading such as "log10 PFU/mL", without its scale."""
    if not (found := _UNIT.search(spaced(cell))):
        return None
    amount = next(name for name, pattern in _AMOUNTS.items() if re.fullmatch(pattern, found[1]))
    if found[2] is None:
        return None if amount == "copies" else amount
    per = {"ml": "mL", "ul": "μL", "μl": "μL", "l": "L", "rxn": "reaction"}.get(found[2], found[2])
    return f"{amount}/{per}"


def says(pattern: re.Pattern[str], cell: Cell) -> bool:
    return bool(pattern.fullmatch(letters(cell)))


def word_kind(cell: Cell) -> int | None:
    """What a word such as Positive or Undetermined says of a swab."""
    for pattern, kind in (
        (NEGATIVE_WORDS, NEGATIVE),
        (POSITIVE_WORDS, MEASURED),
        (UNQUANTIFIED_WORDS, UNQUANTIFIED),
        (SATURATED_WORDS, SATURATED),
    ):
        if says(pattern, cell):
            return kind
    return {"+": MEASURED, "-": NEGATIVE}.get(folded(cell))
