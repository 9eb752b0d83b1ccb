"""Refusals, and the replies that carry them or an answer."""

import gzip
import re

import msgspec

from curvewatch.records import InputError
from curvewatch.web.v1 import answers
from curvewatch.web.v1.contract import MEDIA_TYPES

_WORTH_COMPRESSING = 4096
_FLAG = re.compile(r"--(since|until|start|end|category|turbine|undo|changed|change)\b")


class Reply(msgspec.Struct, frozen=True):
    status: int
    content: bytes
    media_type: str = MEDIA_TYPES["json"]
    file_name: str | None = None
    gzipped: bool = False

    @classmethod
    def of(cls, answer: object) -> "Reply":
        if isinstance(answer, answers.Download):
            return cls(200, answer.content, answer.media_type, answer.name)
        return cls(200, msgspec.json.encode(answer))

    def compressed(self) -> "Reply":
        if len(self.content) < _WORTH_COMPRESSING:
            return self
        return msgspec.structs.replace(self, content=gzip.compress(self.content, 1), gzipped=True)


class Refusal(Exception):
    def __init__(self, status: int, message: str, parameter: str | None = None) -> None:
        super().__init__(message)
        self.status, self.parameter = status, parameter

    @classmethod
    def of(cls, error: InputError, parameter: str | None = None) -> "Refusal":
        """Code that the commands share names their flags, which are the parameters here."""
        flag = _FLAG.search(str(error))
        return cls(400, _FLAG.sub(r"`\1`", str(error)), flag[1] if flag else parameter)

    def reply(self) -> Reply:
        problem = answers.Problem(str(self), self.parameter)
        return Reply(self.status, msgspec.json.encode(problem))


def bad(parameter: str, problem: object) -> Refusal:
    return Refusal(400, f"`{parameter}`: {problem}", parameter)


def missing(parameter: str, what: str) -> Refusal:
    return Refusal(404, f"there is no {what}", parameter)


def unavailable(error: Exception) -> Refusal:
    return Refusal(503, f"the state cannot be used: {error}")
