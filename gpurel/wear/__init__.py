"""From junction temperatures to damage, by Miner's rule.

`_miner.py` and `_ripple.py` hold the physics. The rest joins it to the count.
"""

from gpurel.wear._concrete import cycle_damage, damage_in_pieces, judged
from gpurel.wear._damage import annual_damage, as_histories, damage
from gpurel.wear._history import History, for_blocks
from gpurel.wear._miner import COLDEST, Wear, row_damage
from gpurel.wear._ripple import Ripple, ripple_cycles, widened
from gpurel.wear._traced import wear_per_pass

__all__ = ["History", "Ripple", "Wear", "annual_damage", "cycle_damage", "damage"]
