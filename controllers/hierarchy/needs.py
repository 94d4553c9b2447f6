"""What an aggregator's homes need over their whole plan, from the envelopes that they send."""

from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Self

import numpy as np

from controllers.arrays import BoolArray, FloatArray, IntArray, sum_by
from controllers.envelope import Envelope
from controllers.hierarchy.messages import Envelopes


@dataclass(frozen=True, kw_only=True)
class Needs:
    """`stores` and the three arrays after it have a row for each store of every home that sends envelopes."""

    base_kw: FloatArray  # by node and slot
    stores: Envelope
    nodes: IntArray
    pools: IntArray
    lumpy: BoolArray

    @classmethod
    def of(cls, by_node: dict[int, Envelopes], metered_kw: FloatArray, slots: int, slot_h: float) -> Self:
        """A home that sends no envelopes is expected to stay as it was metered."""
        messages = by_node.values()
        base_kw = metered_kw[:, None] * np.ones(slots)
        base_kw[list(by_node)] = [message["base_kw"] for message in messages]

        def by_store_and_slot(by_home: list[list[list[float]]]) -> FloatArray:
            return np.array(list(chain.from_iterable(by_home))).reshape(-1, slots)

        stores = Envelope(
            slot_h=slot_h,
            p_min_kw=by_store_and_slot([message["p_min_kw"] for message in messages]),
            p_max_kw=by_store_and_slot([message["p_max_kw"] for message in messages]),
            low_kwh=by_store_and_slot([message["low_kwh"] for message in messages]),
            high_kwh=by_store_and_slot([message["high_kwh"] for message in messages]),
            preferred_kwh=by_store_and_slot([message["preferred_kwh"] for message in messages]),
            target_kwh=np.concatenate([message["target_kwh"] for message in messages]),
        )
        return cls(
            base_kw=base_kw,
            stores=stores,
            nodes=np.repeat(list(by_node), [len(message["pool"]) for message in messages]),
            pools=np.concatenate([message["pool"] for message in messages]).astype(int),
            lumpy=np.concatenate([message["lumpy"] for message in messages]).astype(bool),
        )

    @cached_property
    def homes(self) -> Envelope:
        """A row for each node, over its stores."""
        return self.stores.summed(self.nodes, len(self.base_kw))

    def by_node(self, store_values: FloatArray) -> FloatArray:
        return sum_by(self.nodes, store_values, len(self.base_kw))
