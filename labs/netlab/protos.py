"""The classes of our protos, without generated code."""
import functools
import subprocess
from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

from .pathseal import ROOT


@functools.cache
def _pool(proto: str) -> Any:
    words = ["protoc", f"-I{ROOT / 'proto'}", "--include_imports", "-o/dev/stdout", proto]
    pool = descriptor_pool.DescriptorPool()
    for file in descriptor_pb2.FileDescriptorSet.FromString(subprocess.check_output(words)).file:
        pool.Add(file)
    return pool


@functools.cache
def message(proto: str, name: str) -> Any:
    return message_factory.MessageFactory(_pool(proto)).GetPrototype(_pool(proto).FindMessageTypeByName(name))
