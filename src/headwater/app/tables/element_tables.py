"""Lists of a model's nodes or links, and tables of one number for each."""

from collections import defaultdict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

from headwater.app.tables import units
from headwater.app.tables.ids import Ids
from headwater.app.tables.table import Column, Notes, Record, Table
from headwater.errors import some
from headwater.simulators.epanet.model import EpanetModel
from headwater.simulators.models import NetworkModel

K = TypeVar("K", bound=Hashable)

PRICE = r"costs?|prices?|rate|preis|kosten|prix|co[uû]t|precio|coste?o?|pre[cç]o|custo|prezzo|prijs|cena|[$€£]"
PRESSURE = r"pressures?|druck|pression|presi[oó]n|press[aã]o|psi|kpa|bar|pm(in|ax)"
LOWEST, HIGHEST = r"p?min(imum|imal)?|lowest|lower|required", r"p?max(imum|imal)?|highest|upper"
FLOW = r"flows?|discharge|q|gpm|lps|cfs|l/s"
NODE = r"nodes?|junctions?|manholes?|outfalls?|hydrants?|knoten|n(oe|œ)uds?|nudos?|nodos?"
_LINK = r"pipes?|links?|conduits?|mains?|sewers?|rohr|leitung|haltung|conduites?|tuber[ií]as?"
_LINK_KINDS = ("link", "pipe", "conduit")
_EXAMPLES = 3


def ids_of(kind: str, model: NetworkModel) -> Ids:
    """`kind` is `node`, `link`, or a kind of either."""
    nodes, links = ({each.id: each.kind for each in part} for part in (model.layout.nodes, model.layout.links))
    own = links if kind in _LINK_KINDS else nodes
    return Ids(kind, [name for name in own if kind in ("node", "link", own[name])], nodes | links | own)


def id_column(kind: str, model: NetworkModel) -> Column:
    own, other = (_LINK, NODE) if kind in _LINK_KINDS else (NODE, _LINK)
    patterns = (own, "ids?|names?|labels?|sites?|locations?|candidates?|sensors?")
    unless = rf"\b({other}|{PRICE}|from|to|start|end|type|diameter|length|elevation|weight|group|factor|pressure)\b"
    return Column("id", kind.capitalize(), patterns, ids_of(kind, model), unless=unless)


def distinct(records: list[Record], key: Callable[[Record], K], noun: str, notes: Notes) -> dict[K, Record]:
    """The rows by key. One that repeats another is left out, and one that contradicts another is refused."""
    found: dict[K, Record] = {}
    repeats = []
    for record in records:
        first = found.setdefault(key(record), record)
        if first.values != record.values:
            name = f"{key(record):g}" if isinstance(key(record), float) else repr(key(record))
            raise record.error(f"{noun} {name} is also in {first.place}, with other figures. Keep one.")
        if first is not record:
            repeats.append(record.place)
    if repeats:
        notes.append(f"Left out as repeats: {some(repeats)}.")
    return found


def listed(kind: str, model: NetworkModel) -> Table:
    return Table(
        noun=kind,
        columns=[id_column(kind, model)],
        build=lambda records, notes: list(distinct(records, _id, kind, notes)),
        rows=lambda ids: [[name] for name in ids],
        example=ids_of(kind, model).all[:_EXAMPLES],
    )


def pipe_groups(model: EpanetModel) -> Table:
    def build(records: list[Record], notes: Notes) -> list[list[str]]:
        groups = defaultdict(list)
        for pipe, record in distinct(records, _id, "pipe", notes).items():
            groups[record.values["group"]].append(pipe)
        return list(groups.values())

    return Table(
        noun="group",
        columns=[id_column("pipe", model), Column("group", "Group", ["groups?", "street|road|zone"], None)],
        build=build,
        rows=lambda groups: [[pipe, number] for number, group in enumerate(groups, 1) for pipe in group],
        example=[ids_of("pipe", model).all[:2]],
        skips_blanks=True,
    )


def cost_factors(model: NetworkModel) -> Table:
    column = Column("value", "Cost factor", ["factors?|multiplier"], units.FACTOR)
    return _by_id("pipe" if isinstance(model, EpanetModel) else "conduit", model, column, 1.5)


def site_costs(model: NetworkModel) -> Table:
    return _by_id("node", model, Column("value", "Cost", [PRICE], units.MONEY), 10_000)


def populations(model: EpanetModel) -> Table:
    words = r"population|pop|people|persons|residents|inhabitants|einwohner|habitant(s|es)|poblaci[oó]n"
    return _by_id("junction", model, Column("value", "Population", [words], is_count=True, unless="density"), 250)


def spill_weights(model: NetworkModel) -> Table:
    column = Column("value", "Weight", ["weights?|likelihood|probability|chance"], units.FACTOR)
    return _by_id("node", model, column, 2)


def min_pressures(model: EpanetModel) -> Table:
    return _pressures(model, "Lowest pressure", LOWEST, HIGHEST, 50)


def max_pressures(model: EpanetModel) -> Table:
    return _pressures(model, "Highest pressure", HIGHEST, LOWEST, 120)


def fire_flows(model: EpanetModel) -> Table:
    patterns = (rf"(needed|required).*({FLOW})", "fire", f"{FLOW}|demand")
    column = Column(
        "value", "Fire flow", patterns, units.flow(model.units["flow"]), least="above 0", unless="available"
    )
    return _by_id("junction", model, column, float(f"{0.095 / model.scales.m3_s_per_flow:.2g}"))


def outflow_limits(model: NetworkModel) -> Table:
    patterns = (rf"{HIGHEST}|limit|permit(ted)?|allow(ed|able)|consent", f"outflow|{FLOW}")
    return _by_id("outfall", model, Column("value", "Highest outflow", patterns, units.flow(model.units["flow"])), 10)


def _pressures(model: EpanetModel, label: str, own: str, other: str, example_psi: float) -> Table:
    patterns = (rf"({own}).*({PRESSURE})|({PRESSURE}).*({own})", f"{own}|limit", PRESSURE)
    unless = rf"\b({other}|head|hgl|grade|level|elevation|velocity|flow|demand)\b(?<!pressure head)(?!\))"
    column = Column("value", label, patterns, units.pressure(model.scales), least="any", unless=unless)
    return _by_id("junction", model, column, model.scales.from_psi(example_psi))


def _by_id(kind: str, model: NetworkModel, column: Column, example: float) -> Table:
    def build(records: list[Record], notes: Notes) -> dict[str, Any]:
        return {name: record.values["value"] for name, record in distinct(records, _id, kind, notes).items()}

    return Table(
        noun=kind,
        columns=[id_column(kind, model), column],
        build=build,
        rows=lambda values: list(map(list, values.items())),
        example=dict.fromkeys(ids_of(kind, model).all[:_EXAMPLES], example),
        skips_blanks=True,
    )


def _id(record: Record) -> str:
    return str(record.values["id"])
