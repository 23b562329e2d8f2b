"""The count in the form that suits a CPU: in tiles that fit its cache, skipping what is empty."""

from gpurel.rainflow._cpu._blocks import Blocks, Harm
from gpurel.rainflow._cpu._host import sifted
from gpurel.rainflow._cpu._kernel import tally
from gpurel.rainflow._cpu._walk import Walk
