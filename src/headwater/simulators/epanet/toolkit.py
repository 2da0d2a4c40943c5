"""Calls into the EPANET 2.3 library that epanet-plus ships. They run only in engine processes.

They go through ctypes, so that the engine writes results straight into our arrays.
"""

import ctypes
import locale
import os
import re
import weakref
from collections.abc import Callable, Sequence
from ctypes import byref, c_double, c_int, c_long, c_void_p
from enum import IntEnum
from functools import cache, partial
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from headwater.errors import EngineError
from headwater.simulators.epanet.model import EpanetModel
from headwater.simulators.inp import Block, Row, locate, new_row, write_blocks

VERSION = f"EPANET 2.3 (epanet-plus {version('epanet-plus')})"

UNBALANCED = 1
FIRST_ERROR = 100
_FRESH_FLOWS = 10  # without this flag a run starts from the last one's flows, and depends on them
# An unbalanced step is solved again from where it stopped: twice as it is, and then with damped changes of flow.
_RETRY_DAMPING = (False, False, True, True, True)
_RETRY_TRIALS, _ALWAYS_DAMPED = 200.0, 1e9
_INPUT, _REPORT = Path("model.inp"), Path("model.rpt")
_ERROR = re.compile(r"^ *((?:Input )?Error (?!200)\d+:.*?)[ :]*$(?=(?:\s*^ *(.*?) *$)?)", re.MULTILINE)
_QUIET = Block("REPORT", (new_row("MESSAGES", "NO"), new_row("SUMMARY", "NO")))


class NodeValue(IntEnum):
    ELEVATION = 0
    EMITTER = 3
    SOURCE = 5
    SOURCE_TYPE = 7
    INITIAL_LEVEL = 8
    OUTFLOW = 9
    HEAD = 10
    PRESSURE = 11
    QUALITY = 12
    SOURCE_MASS = 13
    INITIAL_VOLUME = 14
    MIXING = 15
    TANK_DIAMETER = 17
    EMPTY_VOLUME = 18
    LOWEST_LEVEL = 20
    HIGHEST_LEVEL = 21
    INLET_SHARE = 22
    TANK_REACTION = 23
    TANK_VOLUME = 24
    FULL_VOLUME = 25
    DELIVERED = 31
    REQUIRED = 32


class LinkValue(IntEnum):
    DIAMETER = 0
    LENGTH = 1
    ROUGHNESS = 2
    MINOR_LOSS = 3
    INITIAL_STATUS = 4
    INITIAL_SETTING = 5
    FLOW = 8
    VELOCITY = 9
    HEAD_LOSS = 10
    STATUS = 11
    SETTING = 12
    PATTERN = 15
    STATE = 16
    """The solver's own status, which tells a link that is shut from one that the hydraulics hold closed."""
    LEAK_AREA = 26
    LEAK_EXPANSION = 27


class LinkState(IntEnum):
    """Values of `LinkValue.STATE`. A link passes no water in the first three."""

    PUMP_LACKS_HEAD = 0
    HELD_BY_TANK = 1
    CLOSED = 2
    OPEN = 3
    ACTIVE = 4
    PUMP_PAST_CURVE = 5
    VALVE_LACKS_FLOW = 6
    VALVE_LACKS_PRESSURE = 7


class Time(IntEnum):
    DURATION = 0
    HYDRAULIC_STEP = 1
    QUALITY_STEP = 2
    PATTERN_START = 4


class Option(IntEnum):
    TRIALS = 0
    FLOW_CHANGE = 6
    """The largest last change in any flow at which a solution counts as balanced; 0 for no limit."""
    EXTRA_TRIALS = 14
    """-1 stops a run at its first unbalanced step."""
    DAMP_LIMIT = 17
    TANK_REACTION_ORDER = 21


@cache
def library() -> ctypes.CDLL:
    found = find_spec("epanet")
    assert found is not None and found.origin, "epanet-plus is a dependency"
    return ctypes.CDLL(found.origin)


class Project:
    """An open model with its hydraulic solver set up. Indexes count from 0 here, and from 1 in the engine."""

    def __init__(self, model: EpanetModel, blocks: Sequence[Block]) -> None:
        self._library, self._handle, self._clock = library(), c_void_p(), c_long()
        text, sources = write_blocks([*blocks, _QUIET])
        _INPUT.write_bytes(text.encode())
        code = self._library.EN_createproject(byref(self._handle))
        # That call adopts the user's locale. Both engines misread numbers if it has a decimal comma.
        locale.setlocale(locale.LC_NUMERIC, "C")
        _check("createproject", code)
        weakref.finalize(self, _close, self._handle).atexit = False
        if self._open(os.devnull) >= FIRST_ERROR:
            _INPUT.write_bytes(write_blocks(blocks)[0].encode())
            self._library.EN_close(self._handle)
            code = self._open(str(_REPORT))  # again, for the report that says why
            self._library.EN_close(self._handle)
            reasons = _reported_errors(text, sources, model) or describe(code)
            raise EngineError(f"EPANET refuses the model. {reasons}")
        self.node_count, self.link_count = self.integer("getcount", 0), self.integer("getcount", 2)
        self.recovered_s: list[int] = []
        """The times, since `start`, that balanced only when they were solved again."""
        self._has_leakage = any(model.rows("LEAKAGE"))
        self.set_option(Option.EXTRA_TRIALS, max(0, self.option(Option.EXTRA_TRIALS)))

    def call(self, function: str, *arguments: object) -> None:
        """Pass a float where the engine takes a double, and an int where it takes an int."""
        converted = [c_double(value) if isinstance(value, float) else value for value in arguments]
        _check(function, getattr(self._library, f"EN_{function}")(self._handle, *converted))

    def bare(self, function: str) -> Callable[..., int]:
        """For inner loops: it converts no argument, and returns the engine's code."""
        return partial(getattr(self._library, f"EN_{function}"), self._handle)

    def checked(self, function: str) -> Callable[..., None]:
        """Like `bare`, but an error code raises `EngineError`."""
        bare = self.bare(function)
        return lambda *arguments: _check(function, bare(*arguments))

    def option(self, what: Option) -> float:
        value = c_double()
        self.call("getoption", int(what), byref(value))
        return value.value

    def set_option(self, what: Option, value: float) -> None:
        self.call("setoption", int(what), float(value))

    def integer(self, function: str, *arguments: object) -> int:
        value = c_int()
        self.call(function, *arguments, byref(value))
        return value.value

    def node(self, index: int, what: NodeValue) -> float:
        value = c_double()
        _check("getnodevalue", self._library.EN_getnodevalue(self._handle, index + 1, int(what), byref(value)))
        return value.value

    def link(self, index: int, what: LinkValue) -> float:
        value = c_double()
        _check("getlinkvalue", self._library.EN_getlinkvalue(self._handle, index + 1, int(what), byref(value)))
        return value.value

    def set_node(self, index: int, what: NodeValue, value: float) -> None:
        _check("setnodevalue", self._library.EN_setnodevalue(self._handle, index + 1, int(what), c_double(value)))

    def set_link(self, index: int, what: LinkValue, value: float) -> None:
        if code := self._library.EN_setlinkvalue(self._handle, index + 1, int(what), c_double(value)):
            raise EngineError(f"EPANET refuses a pipe's {what.name.lower()} of {value:g}. {describe(code)}")

    def set_demand(self, junction: int, category: int, base: float) -> None:
        code = self._library.EN_setbasedemand(self._handle, junction + 1, category + 1, c_double(base))
        _check("setbasedemand", code)

    def set_time(self, what: Time, seconds: int) -> None:
        _check("settimeparam", self._library.EN_settimeparam(self._handle, int(what), c_long(seconds)))

    def start(self, saving: bool = False) -> None:
        """`saving` keeps the solution in a scratch file, for quality runs."""
        if self._has_leakage:  # only opening the solver resets the flows of pipe leakage
            self.call("closeH")
            self.call("openH")
        self.call("initH", _FRESH_FLOWS + saving)
        self.recovered_s = []

    def restart(self) -> None:
        """Like `start`, but the next solution begins from the last one's flows, and so takes fewer trials."""
        self.call("initH", 0)

    def solve(self) -> tuple[int, int]:
        """The present time, and the engine's warning or error code."""
        code = self._library.EN_runH(self._handle, byref(self._clock))
        return self._clock.value, code

    def balance(self) -> tuple[int, int]:
        """Like `solve`, but an unbalanced step gets more trials. If they help, it is listed in `recovered_s`."""
        now, code = self.solve()
        if code != UNBALANCED:
            return now, code
        trials, damp_limit = self.option(Option.TRIALS), self.option(Option.DAMP_LIMIT)
        self.set_option(Option.TRIALS, max(trials, _RETRY_TRIALS))
        for is_damped in _RETRY_DAMPING:
            self.set_option(Option.DAMP_LIMIT, _ALWAYS_DAMPED if is_damped else damp_limit)
            if (code := self.solve()[1]) != UNBALANCED:
                break
        self.set_option(Option.TRIALS, trials)
        self.set_option(Option.DAMP_LIMIT, damp_limit)
        if code != UNBALANCED and code < FIRST_ERROR:
            self.recovered_s.append(now)
        return now, code

    def advance(self) -> int:
        """The seconds to the next solution; 0 at the end."""
        _check("nextH", self._library.EN_nextH(self._handle, byref(self._clock)))
        return self._clock.value

    def nodes(self, what: NodeValue, spare: int = 0) -> "Recorder":
        """`spare` leaves room for nodes that are added later."""
        return Recorder(self._library.EN_getnodevalues, self._handle, what, self.node_count + spare)

    def links(self, what: LinkValue) -> "Recorder":
        return Recorder(self._library.EN_getlinkvalues, self._handle, what, self.link_count)

    def _open(self, report: str) -> int:
        code = self._library.EN_open(self._handle, str(_INPUT).encode(), report.encode(), b"")
        return int(code if code >= FIRST_ERROR else self._library.EN_openH(self._handle))


class Recorder:
    """One value for every node or link, with a row for each time that it is read."""

    def __init__(self, getter: "ctypes._NamedFuncPointer", handle: c_void_p, what: IntEnum, width: int) -> None:
        self._getter = partial(getter, handle, int(what))
        self._rows, self._count = np.empty((1, width)), 0
        self._places = [self._rows.ctypes.data_as(c_void_p)]

    def read(self) -> None:
        if self._count == len(self._places):
            self._rows = np.concatenate([self._rows, self._rows])
            self._places = [row.ctypes.data_as(c_void_p) for row in self._rows]
        if code := self._getter(self._places[self._count]):
            _check("reading results", code)
        self._count += 1

    def take(self) -> NDArray[np.float64]:
        """The rows read since the last call. The next `read` overwrites them."""
        count, self._count = self._count, 0
        return self._rows[:count]

    def __len__(self) -> int:
        return self._count

    def now(self) -> NDArray[np.float64]:
        self.read()
        return self.take()[-1]  # type: ignore[no-any-return]


def describe(code: int) -> str:
    message = ctypes.create_string_buffer(256)
    library().EN_geterror(code, message, len(message) - 1)
    return message.value.decode(errors="replace").strip().rstrip(".") + "."


def _check(function: str, code: int) -> None:
    if code >= FIRST_ERROR:
        raise EngineError(f"EPANET failed in {function}. {describe(code)}")


def _close(handle: c_void_p) -> None:
    library().EN_closeH(handle)
    library().EN_deleteproject(handle)


def _reported_errors(text: str, sources: Sequence[Row | None], model: EpanetModel) -> str:
    """The report's first errors, each at its line in the user's own file. The engine quotes the line, unnumbered."""
    rows = {(row.section, line): row for line, row in zip(text.split("\n"), sources, strict=False) if row and row.line}
    by_text = {line: row for (_, line), row in reversed(rows.items())}
    real = {alias: name for name, alias in model.aliases.items()}
    messages = []
    for message, quoted in _ERROR.findall(_REPORT.read_text("utf-8", "replace") if _REPORT.exists() else ""):
        words, _, section = message.partition(" in [")
        row = rows.get((section.partition("]")[0], quoted)) or by_text.get(quoted)
        placed = locate(
            words, row, model.rows("JUNCTIONS", "RESERVOIRS", "TANKS"), model.rows("PIPES", "PUMPS", "VALVES")
        )
        messages.append(" ".join(real.get(word.rstrip("."), word) for word in placed.split()))
        if len(messages) == 20:
            break
    return " ".join(list(dict.fromkeys(messages))[:5])
