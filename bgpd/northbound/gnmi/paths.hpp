// gNMI's paths: which model they are in, and what they select there.
#pragma once

#include "bgpd/northbound/gnmi/handlers.hpp"
#include "bgpd/northbound/state/data_tree.hpp"

namespace pathseal::daemon::api {

using Models = google::protobuf::RepeatedPtrField<gnmi::ModelData>;

/// In one request.
constexpr int kMaxPaths = 1000;
/// What their wildcards may stand for.
constexpr std::size_t kMaxResolvedPaths = 10'000;

/// The model of a path, and how the client names it. Answers name it in the same way.
struct Origin {
  bool is_openconfig = false;
  std::string name;
  /// The first element has its module before it.
  bool is_qualified = false;

  [[nodiscard]] std::string_view module() const;
  bool operator==(const Origin&) const = default;
};

struct RequestedPath {
  Origin origin;
  Selection selection;
  /// For errors.
  std::string text;
};

/// Throws std::invalid_argument, Unsupported or UnknownPath.
RequestedPath read_path(const gnmi::Path& prefix, const gnmi::Path& path, const Models& models = {});

/// The selected data of either model.
DocumentNode read_origin(const Origin& origin, const Selection& selection, gnmi::GetRequest::DataType type,
                         Defaults defaults, Snapshots& snapshots);

}  // namespace pathseal::daemon::api
