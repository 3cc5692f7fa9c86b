"""What the heading of a column means. Only whole words count: ``timestamp`` is not ``time``."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from workbench.files import units


def _vocabulary(listed: str) -> frozenset[str]:
    return frozenset(listed.split())


_LABELS = _vocabulary("name label node resolvent machine worker host hostname operator id index i") | {""}
_CENTRAL = _vocabulary("avg average mean median")
_EXTREME = _vocabulary("min max minimum maximum best worst wrst last percentile total sum")
_MOMENTS_AND_SPREADS = _vocabulary(
    "timestamp timestamps stamp date datetime day epoch unix utc start started end ended finish finished "
    "created updated zone std stddev stdev sd dev mdev deviation var variance error err jitter timeout limit"
)
"""Words that make a time into something other than a duration to use, as in ``start time``."""
_OTHER_MEASURES = _vocabulary(
    "id index seq port count samples sent received packets hops ttl loss lost percent pct ratio rate speed "
    "bandwidth throughput bitrate capacity bps kbps mbps gbps bytes bits kb mb gb hz mhz ghz size memory "
    "cores distance km usd eur dollars price"
)
_OTHER_UNIT = re.compile(r"[%$€£]|(/|\bper) ?s(ec|econd)?\b", re.IGNORECASE)
_NEUTRAL = _vocabulary("value values data l l_ij x y 0 1 2") | {""}
_SWITCHES = _vocabulary("connected linked adjacent exists allowed enabled active up reachable status")
_ROUND_TRIP = _vocabulary("rtt ping roundtrip round")

_ENDS = (
    (_vocabulary("source from src sender origin"), _vocabulary("target to dst dest destination receiver")),
    (_vocabulary("client local"), _vocabulary("server remote")),
    (_vocabulary("tail start endnodes_1 u i"), _vocabulary("head end endnodes_2 v j")),
)
"""The headings of the two ends of an edge, the plainest first."""
_END_NOUNS = ("node", "id", "nodeid", "name", "host", "hostname", "vertex", "machine", "site", "region", "ip")
_COMPOUNDS = {word + noun: (word, noun) for side in _ENDS[0] for word in side for noun in _END_NOUNS}


class Quantity(NamedTuple):
    """A kind of time: the ``words`` that name it, and the ``vague`` ones that may also mean another."""

    name: str
    words: frozenset[str]
    vague: frozenset[str]


COMPUTE = Quantity(
    "time",
    _vocabulary(
        "compute computetime computation time times runtime runtimes walltime cputime duration durations "
        "elapsed cost costs"
    ),
    _CENTRAL,
)
LATENCY = Quantity(
    "latency", _vocabulary("latency latencies delay delays rtt ping"), _CENTRAL | {"time", "times", "weight"}
)


def keyword(heading: str) -> str:
    """A heading in lower case, without what it has in brackets and with underscores between its words."""
    return "_".join(re.findall(r"[^\W_]+", re.sub(r"[(\[].*", "", heading).casefold()))


def words(heading: str) -> list[str]:
    """The words of a heading, in lower case. A capital starts a word, as in ``avgRtt``."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).lower())


def unit(heading: str) -> str:
    """The unit of ``time (ms)``, ``time/ms`` or ``time_ms``; empty if there is none."""
    if stated := units.stated([heading.lower()]):
        return min(stated) if len(stated) == 1 else ""
    found = re.findall(r"(?:[^\W_]|\ufffd)+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading))
    # Outside brackets, "min" is the least value.
    return units.named(found[-1]) if found and found[-1].lower() != "min" else ""


def is_label(heading: str) -> bool:
    """Whether a heading is that of a column of names."""
    return keyword(heading) in _LABELS


def is_known(heading: str) -> bool:
    """Whether a cell is the heading of names or of times, and so is no name itself."""
    return is_label(heading) or rank(heading, COMPUTE) > UNKNOWN


def is_round_trip(heading: str) -> bool:
    return not _ROUND_TRIP.isdisjoint(words(heading))


def is_moment(heading: str) -> bool:
    """Whether a column holds dates, or the like, and so no names."""
    return keyword(heading) in _MOMENTS_AND_SPREADS | {"time"}


def is_switch(heading: str) -> bool:
    """Whether a column says of each link if it is there."""
    return keyword(heading).removeprefix("is_") in _SWITCHES


NEVER, UNKNOWN, POSSIBLE, LIKELY, NAMED, SURE = range(-1, 5)


def rank(heading: str, quantity: Quantity) -> int:
    """How plainly a heading names the quantity.

    For a latency, ``latency (ms)`` is ``SURE``, ``net latency`` is ``NAMED``, ``avg`` is ``LIKELY``,
    ``max latency`` is ``POSSIBLE``, ``max`` is ``UNKNOWN``, and ``latency std`` is ``NEVER``.
    """
    said = set(words(re.sub(r"(?i)end.to.end", "", heading)))
    named = bool(said & quantity.words) or (quantity is COMPUTE and keyword(heading) in ("t", "t_i"))
    other = bool(said & _OTHER_MEASURES)
    extreme = bool(said & _EXTREME) or any(re.fullmatch(r"p\d+", word) for word in said)
    if said & _MOMENTS_AND_SPREADS and not re.search(r"(?i)\b(per|an?|each) (epoch|day)\b", heading):
        return NEVER
    if named:
        rest = {word for word in said - quantity.words if not units.named(word)} - {"t", "i"}
        return POSSIBLE if other or extreme else NAMED if rest else SURE
    if other or (_OTHER_UNIT.search(heading) and not said & quantity.vague):
        return NEVER
    return LIKELY if (said & quantity.vague or unit(heading)) and not extreme else UNKNOWN


def is_neutral(heading: str) -> bool:
    """Whether a heading says nothing of what its column holds."""
    return keyword(heading) in _NEUTRAL


def ends(row: Sequence[str]) -> list[int]:
    """The columns of an edge's two ends, if a row names just one of each. The plainest headings count."""
    sources, targets = frozenset[str](), frozenset[str]()
    spelled = [words(re.sub(r"[(\[].*", "", heading)) for heading in row]
    for more_sources, more_targets in _ENDS:
        sources, targets = sources | more_sources, targets | more_targets
        for count in range(len(_END_NOUNS) + 1):
            keys = [_without(said, _END_NOUNS[:count]) for said in spelled]
            found = [[k for k, key in enumerate(keys) if key in side] for side in (sources, targets)]
            if [len(columns) for columns in found] == [1, 1]:
                return found[0] + found[1]
    return _numbered_ends(row)


def _without(said: list[str], nouns: Sequence[str]) -> str:
    """A heading without the ``nouns`` of ``source_node``, ``FromNodeId`` or ``sourceid``."""
    if len(said) == 1 and said[0] in _COMPOUNDS:
        said = list(_COMPOUNDS[said[0]])
    return "_".join(word for word in said if word not in nouns).replace("end_nodes", "endnodes")


def _numbered_ends(row: Sequence[str]) -> list[int]:
    """The columns of ``node1,node2`` or ``host_a,host_b``, where a column of latencies shows a list."""
    keys = [keyword(heading) for heading in row]
    if any(not (LATENCY.words | LATENCY.vague).isdisjoint(words(heading)) for heading in row):
        for k, key in enumerate(keys[:-1]):
            for first, second, third in "123", "abc":
                stem = key.removesuffix(first)
                if stem != key and keys[k + 1] == stem + second and stem + third not in keys:
                    return [] if stem.rstrip("_") not in ("", *_END_NOUNS) else [k, k + 1]
    return []
