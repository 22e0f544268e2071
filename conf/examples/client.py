"""Lists the best routes, and sets a neighbor's description: client.py SOCKET NEIGHBOR DESCRIPTION

It needs python3-grpcio and the messages:

    protoc -I proto --python_out=. proto/pathseal/v1/*.proto
    PYTHONPATH=. /usr/bin/python3 conf/examples/client.py /run/pathseal/pathseal.sock 192.0.2.2 upstream
"""
import sys

import grpc
from pathseal.v1 import configuration_pb2, pathseal_pb2


def main(socket: str, neighbor: str, description: str) -> None:
    with grpc.insecure_channel(f"unix:{socket}") as channel:
        list_routes = channel.unary_stream(
            "/pathseal.v1.Router/ListRoutes",
            pathseal_pb2.ListRoutesRequest.SerializeToString,
            pathseal_pb2.ListRoutesResponse.FromString,
        )
        for reply in list_routes(pathseal_pb2.ListRoutesRequest(best=True)):
            for route in reply.routes:
                print(route.prefix, "from", route.neighbor)

        commit = channel.unary_unary(
            "/pathseal.v1.Configuration/Commit",
            configuration_pb2.CommitRequest.SerializeToString,
            configuration_pb2.CommitResponse.FromString,
        )
        request = configuration_pb2.CommitRequest(comment="from the example client")
        request.candidate.edits.add(
            operation="OPERATION_SET", path=f"/pathseal:bgp/neighbor[address='{neighbor}']/description", values=[description]
        )
        print("commit", commit(request).commit)


if __name__ == "__main__":
    main(*sys.argv[1:])
