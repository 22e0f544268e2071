// Capabilities and Get.
#include <fmt/core.h>

#include "bgpd/northbound/gnmi/notification_writer.hpp"

namespace pathseal::daemon::api {
namespace {

constexpr std::size_t kMaxAnswerSize = 64U << 20U;

// One update for each selected node, or without JSON for each leaf.
class GetWriter {
 public:
  GetWriter(NotificationWriter& out, bool leaves_only) : out_(&out), leaves_only_(leaves_only) {}

  void write(Instances nodes, const Cursor& cursor) {
    if (cursor.is_selected() &&
        (!leaves_only_ || nodes[0].schema->has_value() || is_bare_presence(nodes[0]))) {
      ++updates_;
      return out_->add_update(trail_, nodes);
    }
    for (Instances rest = nodes[0].children; !rest.empty();) {
      const Instances next =
          rest[0].schema->has_value() ? take_instances(rest) : std::exchange(rest, rest.subspan(1)).first(1);
      const Cursor inner = cursor.enter(next[0]);
      trail_.push_back(next.data());
      if (inner.leads_anywhere()) write(next, inner);
      trail_.pop_back();
    }
  }

  [[nodiscard]] std::size_t updates() const { return updates_; }

 private:
  NotificationWriter* out_;
  bool leaves_only_;
  std::vector<const DocumentNode*> trail_;
  std::size_t updates_ = 0;
};

}  // namespace

void gnmi_capabilities(const gnmi::CapabilityRequest& request, gnmi::CapabilityResponse& reply) {
  refuse_extensions(request);
  const auto add_model = [&](const std::string& name, const std::string& organization,
                             const std::string& version) {
    gnmi::ModelData& model = *reply.add_supported_models();
    model.set_name(name);
    model.set_organization(organization);
    model.set_version(version);
  };
  const YangModule& own = yang_modules().at(0);
  add_model(own.name, own.organization, own.revision);
  // The versions that our paths were held against.
  add_model("openconfig-network-instance", "OpenConfig working group", "4.7.0");
  add_model("openconfig-bgp", "OpenConfig working group", "9.9.1");
  for (const gnmi::Encoding encoding : {gnmi::JSON, gnmi::JSON_IETF, gnmi::PROTO})
    reply.add_supported_encodings(encoding);
  reply.set_gnmi_version("0.10.0");
}

void gnmi_get(Snapshots snapshots, const gnmi::GetRequest& request, gnmi::GetResponse& reply) {
  refuse_extensions(request);
  check_encoding(request.encoding());
  if (!gnmi::GetRequest::DataType_IsValid(request.type()))
    throw std::invalid_argument("the type of data is unknown");
  if (request.path_size() > kMaxPaths)
    throw std::invalid_argument(fmt::format("a request can have at most {} paths", kMaxPaths));
  std::size_t size = 0;
  const auto answer = [&](const gnmi::Path& path) {
    const RequestedPath wanted = read_path(request.prefix(), path, request.use_models());
    const DocumentNode tree =
        read_origin(wanted.origin, wanted.selection, request.type(), Defaults::where_named, snapshots);
    NotificationWriter out(request.encoding(), request.prefix().target());
    out.begin(wanted.origin, gnmi_timestamp(), {});
    GetWriter writer(out, request.encoding() == gnmi::PROTO);
    writer.write({&tree, 1}, Cursor(wanted.selection));
    if (writer.updates() == 0) throw NotFound(wanted.text + " has no data");
    size += out.size();
    if (size > kMaxAnswerSize)
      throw TooBig("the answer would be too large; ask for less, or use Subscribe with ONCE");
    out.add_to(reply, gnmi::GetResponse::kNotificationFieldNumber);
  };
  std::ranges::for_each(request.path(), answer);
  if (request.path().empty()) answer({});
}

}  // namespace pathseal::daemon::api
