"""The Gymnasium environments of the BeamLink ids."""

from beamgym.envs.base import SingleEnv
from beamgym.envs.batched import BatchedEnv
from beamgym.envs.link.simulator import make_simulator
from beamgym.envs.link.timeline import LinkRenderer
from beamgym.link_config import LinkConfig


class BeamLinkEnv(SingleEnv[LinkConfig]):
    """Find a path, keep a pair of beams on it, and find it again when it is lost.

    ## Description
    A link runs for many blocks. In each block up to `pilots` pilots are sent on pairs of beams,
    narrow or wide, in up to `rounds` rounds; then one pair is served. The block's loss is the best
    narrow pair's power over the served pair's, in dB. A step is a round. Every block takes `rounds`
    steps, but after a round with no pilots the rest of them send none.

    With `observation="belief"` the receiver of the tracker `search` ranks K candidate probes and
    serves, and the agent shares out the pilots. With `"samples"` or `"map"` the agent does it all.

    ## Action
    With the belief, each candidate has a value: the outage that a pilot on it is expected to save.
    The action multiplies the values by `exp(3 a)`. The heaviest candidates then get a pilot each,
    as far as the round's allowance goes; with several rounds, only those that outweigh a pilot's
    price. A pair that deserves several pilots is listed several times. Zeros play as
    `search@untuned=1` does.

    | `action`   | space              | meaning                                                  |
    |------------|--------------------|----------------------------------------------------------|
    | `"shares"` | Box(-1, 1, (K,))   | a for each candidate. With several rounds one more entry |
    |            |                    | multiplies the allowance by `exp(1.5 a)`                 |
    | `"tilts"`  | Box(-1, 1, (6,))   | added up into a: for searches, doubtful paths, repeats,  |
    |            |                    | wide beams on known paths, and all; then the allowance   |
    | `"menu"`   | Discrete(9) or 13  | 0 is no tilt; then each tilt at +0.5 and at -0.5         |

    With samples the action is MultiDiscrete: (rx, tx) for each of `pilots` pilots, and then the
    pair to serve. That pair is read after a block's last round, so it serves the block whose
    samples were just seen, and the pilots are then the next block's first. A pilot whose rx is
    `len(radio.rx)` is not sent, and nor are those beyond what the block has left.

    With the map, each narrow pair gets a score for being probed and one for being served, with the
    same timing. The highest scores get a pilot each, and of equal ones the older reading; a round
    takes an equal share of the pilots that are left. The highest score is served.

    With `action="scores"`, the action is those scores: a Box(-1, 1) of twice the narrow pairs, the
    probing ones first. Pair `rx * radio.tx.narrow + tx` is (rx, tx).

    With `action="weights"`, the default, it is a Box(-1, 1, (7,)), and the scores follow from the
    observation. A pair's *strength* halves with every 4 dB by which its reading plus 10 dB times
    its freshness is under the highest such. Its *surroundings* are the strengths under a bell one
    beam wide at each end. Its *staleness* is 1.1 minus its freshness.

    Five queues, each of all pairs, share the pilots in proportion to their weights. A pair's score
    for probing is its largest weight / (place + 1/2) in any queue, with places counted from 0.

    | entry a | the queue's weight | the queue is in falling order of                         |
    |---------|--------------------|----------------------------------------------------------|
    | 0       | 2 ** a             | staleness: a sweep                                       |
    | 1       | 2 ** a / 2         | strength                                                 |
    | 2       | 2 ** a / 2         | staleness times the surroundings                         |
    | 3       | 2 ** a / 2         | staleness times the largest strength of the receive beam |
    | 4       | 2 ** a / 2         | the same, of the transmit beam                           |

    A pair's score for serving is entry 5 times its reading in dB, plus entry 6 times 10 dB times
    its freshness, plus 2 dB if it was served last. So with zeros that pair never changes.

    ## Observation
    A flat float32 Box(-1, 1). Below, squash(x, s) is x / (|x| + s), and log(x) is 1 + log10(x) / 4,
    cut to the box. A beam's *number* runs from -1 to 1 within its level, and its *width* w is given
    as 1 - 1 / w. With the belief, seven entries for each candidate, best first:

    | entry | meaning                                                            |
    |-------|--------------------------------------------------------------------|
    | 0     | log(value)                                                         |
    | 1     | 1 if an action of zeros would send it                              |
    | 2     | the chance that the path it follows is real; 0 for a search        |
    | 3     | the mean width of its two beams                                    |
    | 4     | squash(earlier pilots on this pair in the block, 2)                |
    | 5, 6  | squash(beams across from the served pair, 4): rx, tx               |

    And then twenty of context. The receiver follows a few paths that may be real, and *the path*
    is the one that it served last.

    | entry  | meaning                                                           |
    |--------|-------------------------------------------------------------------|
    | 0, 1   | squash(blocks played, 20); squash(aligned SNR in dB - 20, 20)     |
    | 2, 3   | the share of the block's rounds played, and of its pilots left    |
    | 4 to 6 | of `pilots`, what zeros would send: in all, to search, in doubt   |
    | 7      | log(the best candidate's value)                                   |
    | 8, 9   | the chance that no such path is real, and its log                 |
    | 10     | the chance of a further, unseen path                              |
    | 11, 12 | the chance that the path is real, and that its beams are right    |
    | 13     | squash(ln(its power over the usual one), 2)                       |
    | 14, 15 | squash(its standard deviation in beams, 0.5): rx, tx              |
    | 16, 17 | squash(its velocity in beams a block, 1): rx, tx                  |
    | 18, 19 | the numbers of the served beams                                   |

    With samples, nine fields of `pilots` entries each. They describe the last round's pilots in
    order, and are 0 where there was none.

    | field | meaning                                                            |
    |-------|--------------------------------------------------------------------|
    | 0     | 1                                                                  |
    | 1, 2  | the receive beam's number and width                                |
    | 3, 4  | the transmit beam's                                                |
    | 5     | squash(power in dB, 30)                                            |
    | 6     | squash(dB against the round's strongest, 3)                        |
    | 7, 8  | the cosine and sine of the phase; 0 if only powers are measured    |

    And then six of context: squash(blocks played, 20); the share of the block's rounds played, and
    of its pilots left; 1 if a pair has been served or told; and the numbers of that pair's beams.

    With the map, two fields with an entry for each narrow pair, and then what `sensors` give.

    | field       | meaning                                                                      |
    |-------------|------------------------------------------------------------------------------|
    | level       | (its last reading in dB - 28) / 48, cut to the box, or -1 if it has none.    |
    |             | With no noise, the strongest of the first readings stands in for 28          |
    | freshness   | 8 / (8 + blocks since that reading), or 0 if it has none                     |
    | position    | x and y over 100 m                                                           |
    | orientation | the cosine and sine of the yaw, and the sines of the pitch and the roll      |

    ## Reward
    It comes with the step that ends a block, and is 0 in other steps.

    | `reward`     | value                                                                       |
    |--------------|-----------------------------------------------------------------------------|
    | `"gain"`     | 10^(-loss / 10): the share of the best pair's power that is served          |
    | `"success"`  | 1, unless the block is in outage (a loss over 3 dB)                         |
    | `"rate"`     | the spectral efficiency, less that of the best pair with no pilots. This    |
    |              | one charges for pilots: each takes one of `block_symbols` from the data     |
    | `"expected"` | with the belief: the receiver's own chance of serving the right beams       |

    ## Start
    With `start="unknown"` nothing is known. With `"known"` the best pair of the block before the
    first is. With samples or the map, `reset` plays the first round: pairs spread evenly (wide
    ones, with samples), or narrow ones around the known pair. A frame depends only on the last
    seed and its number since then; `options={"frame": n}` goes straight to number n.

    ## End
    `truncated` after `blocks` blocks, or at the end of a trace. A link is never `terminated`.

    ## Arguments
    `render_mode`, and the fields of `beamgym.LinkConfig`, which is kept as `config`. `info` has the
    pair `served` and the best one, `truth`, which is for scoring only. A step adds `scored` (a
    block with service has ended), and that block's `loss_db`, `outage` and `pilots_used`; and its
    `pilots` as pair numbers, `rx * len(radio.tx) + tx`, padded with -1.
    """

    _family = LinkConfig, make_simulator, LinkRenderer


class BeamLinkVectorEnv(BatchedEnv[LinkConfig]):
    """`num_envs` copies of `BeamLinkEnv`. `BatchedEnv` explains the other arguments."""

    _family = BeamLinkEnv._family


class BeamLinkNetworkEnv(BeamLinkEnv):
    """Be the phone in a 5G network: choose the receive beam to listen with, and the cell.

    ## Description
    A step is a block of 20 ms, in which every cell sends a burst on all its beams. The phone hears
    it with one of its 8 receive beams. If that is not the served one, the burst takes 5.7% of the
    block's data. A change of cell carries no data for `handover_ms`.

    A cell's *level* is its strongest reading, less 0.25 dB for each block of that reading's age.
    The receive beam of that reading is served, with the transmit beam that has been strongest on
    it: in a running mean, in which the newest burst counts for two thirds.

    ## Action
    `MultiDiscrete([8, 3])`, for 8 receive beams:

    | entry | meaning                                                                             |
    |-------|-------------------------------------------------------------------------------------|
    | 0     | the beam to listen with, counted round from the one that is served. 0 costs nothing |
    | 1     | the cell: 0 stays, 1 goes to the other one of the highest level, 2 to the next      |

    With `action="menu"` it is `Discrete(24)`: 3 times entry 0, plus entry 1. The spaces are the
    same for any number of cells: a missing one is silent, and to choose it is to stay.

    ## Observation
    A flat float32 Box(-1, 1). Receive beams and cells are in the action's order. squash(x, s) is
    x / (|x| + s), and age(n) is sqrt(n) / 5 - 1, up to 1. A *running mean* is given three
    times: with the weights 1, 0.25 and 0.05 on the newest block. No reading counts as -3 dB.

    | entries  | meaning                                                                         |
    |----------|---------------------------------------------------------------------------------|
    | 0 to 23  | for each cell and receive beam, squash(the best reading - the served level, 8)  |
    | 24 to 31 | age(blocks since each beam was listened with)                                   |
    | 32 to 39 | age(a quarter of the sum of the served level's squared changes since then)      |
    | 40 to 48 | for each cell, squash(the running mean of its level - the served level, 8)      |
    | 49 to 51 | squash(the running mean of the size of the next entry's change - 1, 1)          |
    | 52       | squash(the served level's last change, 4)                                       |
    | 53       | squash(the served level - 18, 10)                                               |
    | 54       | age(blocks since the last handover); 1 before the first                         |
    | 55 to 62 | 1 for the receive beam that is served if the phone stays                        |

    ## Reward
    The block's rate in bit/s/Hz, less that of the best pair of any cell with no costs.

    ## Start
    The phone has heard one sweep of its receive beams, and is attached to the best pair. That pair
    serves the first block, whatever cell the action names.

    ## End
    `truncated` after `blocks` blocks.

    ## Arguments
    As for `BeamLinkEnv`. A step's `info` also has `rate` and `best_rate`, and says whether the
    burst was heard `away`, and whether a `handover` or a `ping_pong` began.
    """
