"""Several designs on one map."""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from itertools import cycle

from headwater.app.questions.editors import EditTable
from headwater.app.reports import figures
from headwater.app.reports.figures import Layer, Map, Shape
from headwater.app.reports.formatting import listing
from headwater.app.reports.map_layout import place
from headwater.app.studies.comparison import places
from headwater.app.studies.finished import FinishedJob
from headwater.simulators.layout import Layout, Position
from headwater.simulators.models import NetworkModel

_OWN_COLOURS = (figures.BLUE, figures.VERMILION, "#009e73", figures.SKY)
_PLUME_GREYS = ("#eef0f2", "#dfe3e7", "#cdd3d9", "#b8c0c8")
_SHARED_COLOUR, _MIXED_COLOUR = "#3d4650", "#cc79a7"


def maps(jobs: Mapping[str, FinishedJob]) -> list[Map]:
    """One map, or one for each layout if the models are not drawn alike. The jobs are by their letters."""
    if not all(each.shown.has_design and each.shown.question.schedule for each in jobs.values()):
        own = {letter: each.summary.map for letter, each in jobs.items()}
        return [replace(drawn, title=f"{letter}: {drawn.title}") for letter, drawn in own.items() if drawn]
    groups: dict[Hashable, dict[str, FinishedJob]] = defaultdict(dict)
    for letter, each in jobs.items():
        groups[_ground_of(each)][letter] = each
    return [_overlaid(group, "The designs" if len(groups) == 1 else listing(list(group))) for group in groups.values()]


def choices(job: FinishedJob, tables: Sequence[EditTable]) -> Map:
    """The places at which a design may be changed. The page draws the design on it as it changes."""
    placed = place(layout) if (layout := _layout_of(job)) else None
    links: dict[str, list[Position]] = {}
    nodes = {name: [at] for table in tables for name, at in table.places.items()}
    for table in tables:
        names = list(map(str, table.columns[0].suggestions))
        if placed and table.element == "link":
            links |= {name: placed.links[name] for name in names}
        elif placed:
            nodes |= {name: [placed.nodes[name]] for name in names}
    lines, dots = ([Shape(points, name, "click to change") for name, points in own.items()] for own in (links, nodes))
    size = figures.node_size(placed) if placed else 5
    layers = [
        *_backdrop(job),
        Layer("Pipe that may change", "line", figures.SKY, 0.7 * size, lines),
        Layer("Candidate", "dot", figures.SKY, size, dots),
    ]
    caption = "Your design is in black. Click a place to add it, or to find its row."
    return figures.map_of("Your design", caption, layers, placed)


def _backdrop(job: FinishedJob) -> list[Layer]:
    """The network's links, or the aquifer's plume in grey, with no design on it."""
    if layout := _layout_of(job):
        return [figures.links(place(layout))]
    layers, greys = job.summary.map.layers if job.summary.map else [], cycle(_PLUME_GREYS)
    kept = (layer for layer in layers if layer.mark != "site" and layer.label != "Candidate")
    return [replace(layer, colour=next(greys)) if layer.mark == "area" else layer for layer in kept]


def _layout_of(job: FinishedJob) -> Layout | None:
    return job.named_model.layout if isinstance(job.named_model, NetworkModel) else None


def _ground_of(job: FinishedJob) -> Hashable:
    """Two versions of a model share a map if their nodes and links are in the same places."""
    if layout := _layout_of(job):
        return layout.nodes, tuple((link.id, link.start, link.end) for link in layout.links)
    return job.shown.job.network_id


def _overlaid(jobs: Mapping[str, FinishedJob], title: str) -> Map:
    letters, (first, *_) = list(jobs), jobs.values()
    placed = place(layout) if (layout := _layout_of(first)) else None
    wells = {item.id: item.position for each in jobs.values() for item in each.schedule.items if item.position}
    shared = {1: "The design", 2: "The same in both"}.get(len(jobs), "The same in all")
    mixed = "In both, but different" if len(jobs) == 2 else "Differs between designs"
    colours = {shared: _SHARED_COLOUR, mixed: _MIXED_COLOUR}
    if len(jobs) <= len(_OWN_COLOURS):
        colours |= {f"Only in {letter}": colour for letter, colour in zip(letters, _OWN_COLOURS, strict=False)}
    shapes = defaultdict(list)
    for each in places(list(jobs.values())):
        builders = [letter for letter, work in zip(letters, each.works, strict=True) if work]
        label = shared if len(set(each.works)) == 1 else f"Only in {listing(builders)}"
        note = "; ".join(f"{letter}: {work or 'nothing'}" for letter, work in zip(letters, each.works, strict=True))
        if placed:
            points = placed.links[each.id] if each.element == "link" else [placed.nodes[each.id]]
        else:
            points = [wells[each.id]]
        name = each.id if placed else " ".join(builders)  # a well's place is too long a label
        shapes[label if label in colours else mixed, each.element == "link"].append(Shape(points, name, note))
    lines = [
        Layer(label, "line", colour, 3.5 if label == shared else 6, shapes[label, True])
        for label, colour in colours.items()
    ]
    sites = [Layer(label, "site", colour, 10, shapes[label, False]) for label, colour in colours.items()]
    caption = "Point at a work to see what each design builds there." if any(shapes.values()) else "Nothing is built."
    return figures.map_of(title, caption, [*_backdrop(first), *lines, *sites], placed)
