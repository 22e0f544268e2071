"""Lists what programs may rely on in a tree's protos, YANG module and installed headers, one fact to a line.

For a release, run `python3 tests/released/interface.py . > tests/released/interface.txt`.
"""

import json
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

from google.protobuf import descriptor_pb2

YIN = "{urn:ietf:params:xml:ns:yang:yin:1}"
FUNCTIONS = {"FunctionDecl", "CXXMethodDecl", "CXXConstructorDecl", "CXXConversionDecl"}


def output(*words, **options):
    return subprocess.run(list(map(str, words)), check=True, stdout=subprocess.PIPE, **options).stdout


def enum_facts(scope, enums):
    return (f"proto {scope}.{enum.name}.{value.name} = {value.number}" for enum in enums for value in enum.value)


def message_facts(scope, messages):
    for message in messages:
        name = f"{scope}.{message.name}"
        yield f"proto {name}"
        for field in message.field:
            label = "repeated " * (field.label == field.LABEL_REPEATED) + "optional " * field.proto3_optional
            yield f"proto {name}.{field.name} = {field.number}: {label}{field.type_name or field.Type.Name(field.type)}"
        yield from enum_facts(name, message.enum_type)
        yield from message_facts(name, message.nested_type)


def proto_facts(tree):
    folder = tree / "proto"
    described = output("protoc", f"-I{folder}", "-o/dev/stdout", *sorted((folder / "pathseal").rglob("*.proto")))
    for file in descriptor_pb2.FileDescriptorSet.FromString(described).file:
        yield from enum_facts(file.package, file.enum_type)
        yield from message_facts(file.package, file.message_type)
        for service in file.service:
            for call in service.method:
                request = "stream " * call.client_streaming + call.input_type
                reply = "stream " * call.server_streaming + call.output_type
                yield f"proto {file.package}.{service.name}.{call.name}({request}) {reply}"


def yang_facts(tree):
    module = ElementTree.fromstring(output("yanglint", "--format", "yin", tree / "conf" / "pathseal.yang"))

    def definition(kind, use):
        return next((item for item in module.iter(YIN + kind) if item.get("name") == use.get("name").split(":")[-1]), None)

    def walk(node, path):
        for child in node:
            kind = child.tag.removeprefix(YIN)
            if kind in ("container", "list", "leaf", "leaf-list"):
                yield f"yang {path}/{child.get('name')} {kind}"
                yield from walk(child, f"{path}/{child.get('name')}")
            elif kind in ("choice", "case"):
                yield from walk(child, path)
            elif kind == "uses":
                yield from walk(definition("grouping", child), path)
            elif kind in ("key", "default", "enum", "range", "length"):
                yield f"yang {path} {kind} {child.get('value') or child.get('name')}"
            elif kind == "type":
                own = definition("typedef", child)
                yield from [f"yang {path} type {child.get('name')}"] if own is None else walk(own, path)
                yield from walk(child, path)

    return walk(module, "")


def constant_in(node):
    return (
        node["value"] if node.get("kind") == "ConstantExpr" else next(filter(None, map(constant_in, node.get("inner", []))), None)
    )


def declaration_facts(node, scope):
    is_public = node.get("tagUsed") != "class"
    position = 0
    for child in node.get("inner", []):
        kind, name = child.get("kind"), f"{scope}::{child.get('name')}"
        if kind == "AccessSpecDecl":
            is_public = child["access"] == "public"
        if not is_public or child.get("isImplicit") or child.get("explicitlyDeleted"):
            continue
        if kind in ("FunctionTemplateDecl", "ClassTemplateDecl", "FriendDecl"):
            own = [item for item in child.get("inner", []) if item.get("kind") in FUNCTIONS | {"CXXRecordDecl"}]
            yield from declaration_facts({"inner": own[:1]}, scope)
        elif kind in ("NamespaceDecl", "EnumDecl") or (kind == "CXXRecordDecl" and child.get("completeDefinition")):
            yield f"c++ {name}"
            yield from declaration_facts(child, name)
        elif kind == "FieldDecl":
            # The order matters to whoever writes an aggregate in braces.
            yield f"c++ {name} #{position}: {child['type']['qualType']}"
            position += 1
        elif kind == "EnumConstantDecl":
            position = int(constant_in(child) or position)
            yield f"c++ {name} = {position}"
            position += 1
        elif kind in FUNCTIONS | {"VarDecl", "TypeAliasDecl"} and "previousDecl" not in child:
            # Clang writes this out for a defaulted function only once a header has used it.
            yield f"c++ {name}: {child['type']['qualType'].removesuffix(' noexcept(false)')}"


def header_facts(tree):
    headers = {header.relative_to(folder): folder for folder in tree.glob("*/include") for header in folder.rglob("*.hpp")}
    yield from (f"c++ #include <{header}>" for header in headers)
    dump = output(
        *"clang++-19 -std=c++20 -fsyntax-only -w -Xclang -ast-dump=json -Xclang -ast-dump-filter=pathseal -x c++ -".split(),
        *(f"-I{folder}" for folder in set(headers.values())),
        input="".join(f"#include <{header}>\n" for header in sorted(headers)),
        text=True,
    )
    for namespace in json.loads("[" + dump.replace("\n}\n{", "\n},{") + "]"):
        yield from declaration_facts(namespace, namespace["name"])


def facts(tree):
    return {*proto_facts(tree), *yang_facts(tree), *header_facts(tree)}


if __name__ == "__main__":
    print("\n".join(sorted(facts(Path(sys.argv[1])))))
