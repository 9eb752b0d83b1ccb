"""The two drivers of the monitor: the live agent and the backtest."""
