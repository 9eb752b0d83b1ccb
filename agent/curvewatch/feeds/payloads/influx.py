"""InfluxDB line protocol: measurement,tag=value field=value timestamp."""

import re
from typing import Any

from curvewatch.feeds.payloads.base import Decoded, Decoder, gathered
from curvewatch.feeds.readings import Message, Reading, Unreadable

_NAME = r"(?:[^\\ ,=]|\\.)++"
_VALUE = r'"(?:[^"\\]|\\.)*+"|[^ ,"]++'
_LINE = re.compile(
    rf"(?:[^\\ ,]|\\.)++((?:,{_NAME}={_NAME})*+) ++"
    rf"({_NAME}=(?:{_VALUE})(?:,{_NAME}=(?:{_VALUE}))*+)(?: ++(-?\d++))?"
)
_TAG = re.compile(rf",({_NAME})=({_NAME})")
_FIELD = re.compile(rf",({_NAME})=({_VALUE})")


class LineProtocol(Decoder):
    def decode(self, message: Message) -> Decoded:
        try:
            lines = [line.strip() for line in message.payload.decode("utf-8-sig").split("\n")]
        except UnicodeDecodeError:
            raise Unreadable("malformed", "it is not UTF-8 text; check payload.format") from None
        lines = [line for line in lines if line and not line.startswith("#")]
        return gathered(self.each(lines, lambda line: self._readings(line, message)))

    def _readings(self, line: str, message: Message) -> list[Reading]:
        if not (found := _LINE.fullmatch(line)):
            raise Unreadable(
                "malformed", f"{line[:80]!r} is not line protocol; check payload.format"
            )
        tags = {_unescaped(key): _unescaped(value) for key, value in _TAG.findall(found[1])}
        fields = {_unescaped(key): _value(text) for key, text in _FIELD.findall("," + found[2])}
        return self.fields.metric(tags, fields, found[3], message)


def _unescaped(text: str) -> str:
    return re.sub(r"\\([ ,=])", r"\1", text)


def _value(text: str) -> Any:
    """Numbers stay text, which `Fields` reads. So do booleans, which it refuses as numbers."""
    if text.startswith('"'):
        return re.sub(r'\\(["\\])', r"\1", text[1:-1])
    return text[:-1] if re.fullmatch(r"-?\d+[iu]", text) else text
