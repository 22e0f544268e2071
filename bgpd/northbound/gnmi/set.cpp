// Set, with the extension for commits that need confirming.
#include "bgpd/northbound/gnmi/set_changes.hpp"

namespace pathseal::daemon::api {
namespace {

constexpr const char* kHolder = "gNMI";
constexpr Seconds kDefaultRollback{600};
constexpr std::size_t kMaxCommitId = 1000;

// Null without one.
const gnmi_ext::Commit* commit_extension(const gnmi::SetRequest& request) {
  if (request.extension().empty()) return nullptr;
  if (request.extension_size() > 1 || !request.extension(0).has_commit())
    throw Unsupported("the only extension is Commit, and it comes once");
  const gnmi_ext::Commit& commit = request.extension(0).commit();
  if (commit.id().empty() || commit.id().size() > kMaxCommitId)
    throw std::invalid_argument("the Commit extension needs an id of 1 to 1000 octets");
  if (commit.action_case() == gnmi_ext::Commit::ACTION_NOT_SET)
    throw std::invalid_argument("the Commit extension needs an action");
  return &commit;
}

Seconds read_duration(const google::protobuf::Duration& duration) {
  if (duration.seconds() < 0 || duration.nanos() < 0 || duration.seconds() >= UINT32_MAX ||
      (duration.seconds() == 0 && duration.nanos() == 0))
    throw std::invalid_argument("rollback_duration must be above 0, and below 2^32 seconds");
  return Seconds(duration.seconds() + (duration.nanos() != 0 ? 1 : 0));
}

void follow_up(Transactions& transactions, const gnmi_ext::Commit& commit, const std::string& author) {
  const Claim claim{kHolder, commit.id()};
  if (commit.has_confirm()) {
    transactions.confirm(claim);
  } else if (commit.has_cancel()) {
    transactions.cancel(claim, author);
  } else {
    transactions.set_deadline(claim, read_duration(commit.set_rollback_duration().rollback_duration()));
  }
}

void add_result(const gnmi::Path& path, gnmi::UpdateResult::Operation operation, gnmi::SetResponse& reply) {
  gnmi::UpdateResult& result = *reply.add_response();
  *result.mutable_path() = path;
  result.set_op(operation);
}

}  // namespace

void gnmi_set(Transactions& transactions, const gnmi::SetRequest& request, const std::string& author,
              gnmi::SetResponse& reply) {
  const gnmi_ext::Commit* extension = commit_extension(request);
  const SetChanges changes(request);
  if (request.has_prefix()) *reply.mutable_prefix() = request.prefix();
  for (const gnmi::Path& path : request.delete_()) add_result(path, gnmi::UpdateResult::DELETE, reply);
  for (const gnmi::Update& update : request.replace())
    add_result(update.path(), gnmi::UpdateResult::REPLACE, reply);
  for (const gnmi::Update& update : request.update())
    add_result(update.path(), gnmi::UpdateResult::UPDATE, reply);

  if (extension != nullptr && !extension->has_commit()) {
    if (!reply.response().empty())
      throw std::invalid_argument("a commit cannot be amended; confirm or cancel it in a Set without paths");
    follow_up(transactions, *extension, author);
  } else if (extension != nullptr || !reply.response().empty()) {
    CommitOptions options{.author = author, .comment = "gNMI Set", .claim = {kHolder}};
    if (extension != nullptr) {
      const gnmi_ext::CommitRequest& commit = extension->commit();
      options.confirm =
          commit.has_rollback_duration() ? read_duration(commit.rollback_duration()) : kDefaultRollback;
      options.new_token = extension->id();
    }
    transactions.commit({.rewrite = [&](Document& document) { changes.apply_to(document); }}, options);
  }
  reply.set_timestamp(gnmi_timestamp());
}

}  // namespace pathseal::daemon::api
