// What each call of the Configuration service does.
#pragma once

#include <pathseal/v1/configuration.pb.h>

#include "bgpd/northbound/grpc/handlers.hpp"

namespace pathseal::daemon::api {

struct ConfigHandlers {
  Management* daemon;
  Transactions* transactions;

  void get(const v1::GetConfigRequest& request, v1::GetConfigResponse& reply) const;
  void validate(const v1::ValidateRequest& request, v1::ConfigDiff& reply) const;
  /// It gives up when `cancelled` says so.
  void preview(const v1::PreviewRequest& request, v1::PreviewResponse& reply,
               const std::function<bool()>& cancelled) const;
  void commit(const v1::CommitRequest& request, const std::string& author, v1::CommitResponse& reply) const;
  void reload(const v1::ReloadRequest& request, const std::string& author, v1::CommitResponse& reply) const;
  void list_commits(v1::ListCommitsResponse& reply) const;
  void complete(const v1::CompleteRequest& request, v1::CompleteResponse& reply) const;

 private:
  void add_warnings(v1::CommitResponse& reply) const;
};

}  // namespace pathseal::daemon::api
