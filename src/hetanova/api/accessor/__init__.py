"""``df.hetanova``: delegation only."""

from hetanova.api.accessor.frame import Accessor as Accessor
