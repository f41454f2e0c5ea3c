"""The words by which columns get their roles. The spellings of units are in `measures.py`.

All words are in lower case. A *phrase* is a whole header, without its unit.
"""


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


def _phrases(text: str) -> tuple[str, ...]:
    return tuple(phrase.strip() for phrase in text.split(","))


# Roles, and their other names

# The roles of the columns that hold names, not amounts.
NAME_ROLES = _words(
    "job order task product_type factory line stage machine previous next resource setting value solution weekday item"
)
NUMBER_WORDS = _words("no nr num number")  # as in "Order no."
# Spellings that are as good as the role's own name.
SPELLINGS = {"qty": "quantity", "due": "due_date", "day of week": "weekday"}

WORK_ORDERS = _phrases(
    "work order, production order, prod order, manufacturing order, mfg order, shop order, job order, process order, "
    "planned order, wo, mo, fertigungsauftrag, auftrag, auftragsnummer, of, ordre, ordre de fabrication, orden, "
    "orden de fabricación, 工单, 工单号, 订单, 订单号"
)
ITEMS = _phrases(
    "item, part, product, material, article, sku, item code, part code, product code, model, order line, position, "
    "artikel, teil, 产品, 物料"
)
WORK_CENTRES = _phrases(
    "workstation, work station, station, resource, work centre, work center, work ctr, work cntr, wc, cell, "
    "arbeitsplatz, poste, poste de charge, poste de travail, centro de trabajo, 工作中心"
)
OPERATIONS = _phrases(
    "operation, op, oper, process, process step, step, activity, operation description, op description, "
    "operation text, operation short text, operation code, op code, task, arbeitsgang, vorgang, opération, "
    "operación, 工序"
)
# For each role, the phrases that may mean it, the likeliest first.
SYNONYMS = {
    "job": (*WORK_ORDERS, *_phrases("order, po, sales order, lot, batch, jobs, task, reference"), *ITEMS, "name", "id"),
    "item": ITEMS,
    "machine": (*_phrases("equipment, machine code, maschine, 设备, 机器"), *WORK_CENTRES),
    "stage": (*WORK_CENTRES, *OPERATIONS, "department", "machine group", "resource group", "resource grp"),
    "sequence": _phrases(
        "seq, op seq, oper seq, opr seq, operation seq, operation sequence, op sequence, routing sequence, route, "
        "route step, routing step, stage order, stage, step, operation, op, oper, opr, operation activity, activity, "
        "task, oper act, vorgang, avo, afo, reihenfolge, opération, operación, 工序, 工序号"
    ),
    "machines": _phrases("number of machines, no of machines, machine count, parallel machines"),
    "factory": _phrases("plant, site, werk"),
    "quantity": _phrases(
        "lot size, batch size, order size, pieces, pcs, units, parts, amount, demand, volume, stückzahl, losgröße"
    ),
    "base_quantity": _phrases("base qty, basismenge"),
    "due_date": _phrases(
        "order due date, date due, delivery date, required date, date required, need date, need by, promised date, "
        "promise date, ship date, liefertermin, 交期, 交货期"
    ),
    "release": _phrases("earliest start, ready date, ready time, arrival, arrival time, material available"),
    "start": _phrases("begin, start time, start date, from"),
    "end": _phrases("finish, end time, end date, finish time, to, until"),
    "weekday": _phrases("day, days, weekdays"),
    "previous": ("from",),
    "next": ("to",),
}
# A header with one of these words may give the quantity too, unless it has one of the words after them.
QUANTITY_WORDS = _words("quantity qty menge vorgangsmenge auftragsmenge quantité cantidad quantità 数量")
OTHER_QUANTITIES = _words(
    "base scrap rejected completed complete confirmed produced finished delivered shipped good yield min max stock "
    "hand unit uom per"
)
# In the table of stages, these give the sequence too.
STAGE_NUMBERS = _phrases("position, pos, order, rank, index, idx, no, nr")
# In a wide table, these phrases head the jobs' names, the likeliest first.
WIDE_JOB_HEADERS = _phrases("job, jobs, task, name, part, item, lot, product, order, id, no, nr")
# The first cell of a wide table's row that is about the stages, and what the row then gives.
STAGE_ROWS = dict.fromkeys(("machines", *SYNONYMS["machines"]), "machines") | {"sequence": "sequence"}
OPERATORS = _phrases("operator, worker, employee, person, mitarbeiter")
LABOUR_WORDS = _words("labor labour personal personnel") | frozenset(OPERATORS)
SKIPS = ("-", "–", "—", "−", "skip", "skipped")  # what stands in place of a time where a job skips a stage
# The labels of a wide table's rows that are no jobs.
STATISTICS = _words("average avg mean median max maximum min minimum all")
UNREAD_ROWS = _phrases("capacity, setup, setup time, changeover, utilisation, utilization, available hours")
UNIT_WORDS = _words("unit units uom un einheit 单位")

# Columns of times

SETUP_WORDS = _words("setup setups su changeover makeready rüsten rüstzeit réglage preparación 换型 换模 准备时间")
RUN_WORDS = _words(
    "run runtime running time times duration processing proc cycle takt hours hrs minutes mins seconds zeit dauer "
    "bearbeitungszeit stückzeit stunden minuten sekunden temps durée heures tiempo duración horas minutos "
    "工时 加工时间 单件工时"
)
# These short forms count only in a header that names no stage.
SHORT_SETUP_WORDS = _words("set tr")
SHORT_RUN_WORDS = _words("te")
# Headers that differ only in these words give several figures for one stage, as "Cut plan" and "Cut actual" do.
VARIANT_WORDS = (
    _words("plan planned actual standard std target estimate estimated min max low high best worst machine soll ist")
    | LABOUR_WORDS
)
RATE_WORDS = _words("rate speed output throughput")
PER_PIECE_WORDS = _words("cycle takt unit piece")  # before "time", as in "Cycle time"
TIMES_PER_PIECE = _words("takt stückzeit te 单件工时")  # these are whole headers
# These are units only in brackets or after a number. At the end of a header, they are English words.
UNITS_IN_BRACKETS_ONLY = _words("tag std")
# What may stand beside the words above without naming a stage, as in "Planned machine time".
TIME_QUALIFIERS = _words(
    "expected planned plan standard std estimated est target operation op process production machine work unit piece "
    "prod in of at for de"
)

# Headers of wide tables. A *fact* is a column of numbers that says something about the job, and holds no stage's times.

# A header with one of these words is never a stage's.
NEVER_STAGE = _words("total totals sum average mean due deadline") | QUANTITY_WORDS
# A header that ends in one of these words is likely a fact's, as "Sheet size" is.
FACT_ENDINGS = NEVER_STAGE | _words(
    "pcs pieces amount demand size date release arrival available ready weight priority penalty price cost value "
    "customer id no nr number code note notes comment length width height thickness diameter volume revision"
)
# These make a fact at either end of a header: "Serial no", "Cost centre". Only work after them, as in "Price tagging",
# still makes a stage.
CODES_AND_PRICES = _words("no nr number id code cost price penalty priority customer")
# These say so only if the header has no unknown word: "End" is no stage, but "Front end" may be one.
FACTS_IF_ALONE = _words(
    "order po wo mo lot batch item part product material article sku position sequence seq rank status year week "
    "month start end lead slack shelf terms warranty units parts plant factory line gesamt summe pos index idx "
    "pallets boxes cavities prio rev all gewicht poids peso preis kunde termin auftrag auftragsnummer "
    "fertigungsauftrag stückzahl 合计 订单 订单号 工单 工单号"
)
# Facts that may have a unit of time.
FACTS_WITH_TIMES = _words(
    "date release arrival available ready start end lead slack shelf terms warranty week month year gesamt summe termin"
)
FACT_QUALIFIERS = (RUN_WORDS | TIME_QUALIFIERS) | _words(
    "per to by from on each net gross max min prod mfg manufacturing sales shop job purchase class level group "
    "drawing model type name ref reference ordered open remaining outstanding required delivery life payment factor "
    "rating eur usd"
)
FACT_WORDS = FACT_ENDINGS | FACTS_IF_ALONE
BEFORE_A_GOAL = _words("to by")  # as in "Cut to size", which is a stage
# Words for work. A word that ends in "ing" counts as one too.
PROCESSES = _words(
    "cut saw weld paint drill bend turn mill grind sand polish assemble assembly pack test check inspect inspection "
    "control sort stamp print label mark tag mix fill wash dry cure coat prime finish cast form press sew trim glue "
    "pick wrap fold deburr bake cool heat punch prep qc"
)
# "Lathe 1" and "Lathe 2" are two machines, but "Coat 1" and "Coat 2" are two steps.
PARALLEL_NOUNS = _words("lathe saw grinder mixer filler printer laser welder packer")
MACHINE_NOUNS = PARALLEL_NOUNS | _words("m mc machine cnc oven booth robot")  # these often stand in series too
STEP_NOUNS = _words("coat pass step stage op operation phase layer process side wash rinse zone")
CODE_NOUNS = _words("drawing model type ref reference")  # long numbers under these are codes
# "M1" and "Stage 2" name places in a plant, and "J1" and "Part 2" name jobs.
PLACE_NOUNS = _words("m mc machine mach stage station op operation wc")
BEFORE_A_STEP = _words("stage step op operation station machine m s st stufe schritt")  # as in "Stage 2"
JOB_NOUNS = _words("j job order part item product lot")
MACHINE_PREFIXES = ("machine", "mc", "m")  # what stands before the number in a machine's label
AXES = _words("stage machine operation process")  # what the corner of a header with two rows may say
PLACE_HEADERS = _words("stage stages machine machines station")

# Amounts

PIECES = _words(
    "pc pcs pce piece pieces part parts item items unit units ea each qty st stk stück pièce pieza 件 个 "
    "bottle bottles can cans jar jars tube tubes board boards panel panels garment garments copy copies"
)
WHOLE_JOB = _words("job order lot task setup changeover auftrag")  # a time per one of these is simply the job's time
MASSES = _words("kg g mg t lb oz ton tonne kilo kilogram gram pound")
CURRENCIES = _words("eur usd gbp cny chf jpy inr € $ £ ¥")
CONTAINERS = _words("box carton case crate bag pack package pallet batch set sheet roll truck")
OTHER_UNITS = MASSES | CURRENCIES | CONTAINERS | _words("mm cm km m2 m3 ft inch l ml litre liter kwh % °c °f bar rpm")
# What stands before the slash in a header such as "Pcs/Box", which is no production line's.
AMOUNTS = CURRENCIES | _words(
    "pc pcs pieces parts items units qty quantity count stk stück boxes kg lb lbs tons tonnes weight mass volume "
    "length width height area price cost margin profit revenue value rate speed output kw kwh min mins minutes sec "
    "hrs hours days"
)
