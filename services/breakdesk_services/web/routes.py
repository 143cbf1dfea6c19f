"""Litestar's route decorators, set to run each handler in a thread because database calls block."""

from functools import partial
from typing import Annotated

from litestar import get, post
from litestar.params import QueryParameter

Positive = Annotated[int, QueryParameter(ge=1, le=2**53)]
PageNumber = Annotated[int, QueryParameter(name="page", ge=1, le=2**53)]
Words = Annotated[str, QueryParameter(max_length=200)]
read = partial(get, sync_to_thread=True)
write = partial(post, sync_to_thread=True, status_code=200)
