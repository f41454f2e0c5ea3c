"""Production completion times (PCT): simulate lines, learn from their history, and predict an order book's times."""

from dhfs_jax.pct.cycle_times import CycleTimes
from dhfs_jax.pct.history import History
from dhfs_jax.pct.model import Model
from dhfs_jax.pct.order_book import OrderBook
from dhfs_jax.pct.simulator import Plant, simulate
from dhfs_jax.pct.training import Training, train

__all__ = ["CycleTimes", "History", "Model", "OrderBook", "Plant", "Training", "simulate", "train"]
