"""The former home of `Request`."""

from .._files.request import Request as Request
