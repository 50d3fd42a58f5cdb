"""A block of the default setting in one compiled call.

Calling ten kernels from Python takes longer than one environment's whole block. This makes the
calls that `Core` would make, with arguments that were handed to Numba once.
"""

from typing import TYPE_CHECKING, Any, NamedTuple

from numba import typeof, types
from numba.core import cgutils
from numba.experimental import structref

from beamgym.channel.motion import Markov, hop, place
from beamgym.channel.sounding import sound
from beamgym.channel.streams import name_frames
from beamgym.compiled import kernel
from beamgym.envs.actions import spend
from beamgym.envs.observations import write_context, write_ranked
from beamgym.envs.rewards import share_found
from beamgym.receiver.beliefs import Beliefs, be_certain
from beamgym.receiver.likelihood import weigh_probed
from beamgym.receiver.probes import combine
from beamgym.receiver.recursion import predict_chain
from beamgym.simd import operation
from beamgym.typing import Floats32, Ints

if TYPE_CHECKING:
    from beamgym.envs.core import Core

Arguments = tuple[Any, ...]


class _Calls(NamedTuple):
    """Each kernel's arguments after `rows`."""

    block: Ints
    numbers: Ints
    name_frames: Arguments
    place: Arguments
    be_certain: Arguments
    spend: Arguments
    hop: Arguments
    sound: Arguments
    combine: Arguments
    weigh_probed: Arguments
    share_found: Arguments
    predict_chain: Arguments
    write_ranked: Arguments
    write_context: Arguments


class _HandleType(types.StructRef):  # type: ignore[misc]
    pass


class _Handle(structref.StructRefProxy):  # type: ignore[misc]
    """`calls`, in Numba's own form. It shares the arrays' memory."""


structref.register(_HandleType)
structref.define_proxy(_Handle, _HandleType, ["calls"])


class Express:
    """It cannot be copied or pickled; make a new one for the new core."""

    def __init__(self, core: "Core", motion: Markov, beliefs: Beliefs) -> None:
        c, probes, candidates = core.channel, core.combiner.probes, beliefs.candidates
        state = beliefs.weights, beliefs.estimates
        self._calls = _Calls(  # keeps alive what the handle borrows
            block=c.block,
            numbers=c.numbers,
            name_frames=(c.seeds, c.numbers, c.keys),
            place=(c.keys, c.grid, c.truth),
            be_certain=(c.truth, *state),
            spend=(core.edges, candidates.pairs, core.pilots),
            hop=motion.arguments(c),
            sound=(*core.sounder.arguments, core.pilots, core.samples, True),
            combine=(core.pilots, core.samples, *core.combiner.arguments),
            weigh_probed=(0, probes, c.snr, candidates, *state),
            share_found=(beliefs.estimates, c.truth, core.success),
            predict_chain=(c.betas, *state, candidates),
            write_ranked=core.ranked_arguments,
            write_context=core.context_arguments,
        )
        self._handle = _hand_over(self._calls)
        # Bound to its one signature, so that no call has to look at the arguments' types.
        play: Any = _play
        signature = (typeof(self._handle), types.int64[::1], types.float32[:, ::1])
        self._play = play.compile(signature)

    @classmethod
    def of(cls, core: "Core") -> "Express | None":
        """None unless the setting needs these kernels and no others."""
        config, motion, receiver = core.config, core.motion, core.receiver
        usual = (config.observation, config.action, config.reward, config.paths, config.vary)
        if (
            usual == ("belief", "shares", "success", 1, None)
            and isinstance(motion, Markov)
            and isinstance(receiver, Beliefs)
            and receiver.sparse
            and receiver.recursive
        ):
            return cls(core, motion, receiver)
        return None

    def play(self, rows: Ints, actions: Floats32) -> None:
        """One block or, if `actions` is empty, the start of the next frame. Both are C-ordered."""
        self._play(self._handle, rows, actions)


def _without_owners(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, types.BaseTuple):
        parts = zip(kind, cgutils.unpack_tuple(builder, value), strict=True)
        bare = [_without_owners(context, builder, *part) for part in parts]
        return context.make_tuple(builder, kind, bare)
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder, value)
        array.meminfo = array.meminfo.type(None)
        return array._getvalue()
    return value


@operation
def _borrow(_: Any, kind: Any) -> Any:
    """The same arrays with no reference counts, which would take a fifth of a block's time."""
    return kind(kind), lambda c, builder, _s, args: _without_owners(c, builder, kind, args[0])


@kernel
def _hand_over(calls: _Calls) -> Any:
    return _Handle(_borrow(calls))


@kernel
def _play(handle: Any, rows: Ints, actions: Floats32) -> None:
    calls = handle.calls
    if actions.size:
        for row in rows:
            calls.block[row] += 1
        spend(rows, actions, *calls.spend)
        hop(rows, *calls.hop)
        sound(rows, *calls.sound)
        combine(rows, *calls.combine)
        weigh_probed(rows, *calls.weigh_probed)
        share_found(rows, *calls.share_found)
    else:
        for row in rows:
            calls.block[row] = 0
            calls.numbers[row] += 1
        name_frames(rows, *calls.name_frames)
        place(rows, *calls.place)
        be_certain(rows, *calls.be_certain)
    predict_chain(rows, *calls.predict_chain)
    write_ranked(rows, *calls.write_ranked)
    write_context(rows, *calls.write_context)
