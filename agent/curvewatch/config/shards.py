"""Dividing the farms of one config between agents, with no coordinator."""

import hashlib
import re
from pathlib import Path

from msgspec.structs import replace

from curvewatch.config.schema import Config, Farm
from curvewatch.records import InputError


def shard_of(farm: Farm, shards: int) -> int:
    """Rendezvous hashing: a new shard takes farms from the others, and no other farm moves."""
    if farm.shard is not None:
        return farm.shard % shards
    return max(range(shards), key=lambda i: hashlib.sha256(f"{i}/{farm.name}".encode()).digest())


def for_shard(config: Config, shard: str) -> tuple[Config, list[Farm]]:
    """The config with this shard's own client id and state folder, and its farms."""
    found = re.fullmatch(r"(\d{1,4})/([1-9]\d{0,3})", shard)
    if not found or int(found[1]) > int(found[2]):
        raise InputError(f"write --shard as I/N with I from 0 to N-1, such as 0/3, not {shard!r}")
    shards = int(found[2])
    index = int(found[1]) % shards  # So that counting from 1 to N covers every farm too.
    own = replace(
        config,
        mqtt=replace(config.mqtt, client_id=f"{config.mqtt.client_id}-{index}"),
        state_dir=str(Path(config.state_dir) / f"shard-{index}"),
    )
    return own, [farm for farm in config.farms if shard_of(farm, shards) == index]
