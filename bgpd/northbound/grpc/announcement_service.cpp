#include <pathseal/v1/announcements.grpc.pb.h>

#include "bgpd/northbound/grpc/announcement_forms.hpp"
#include "bgpd/northbound/grpc/gate.hpp"

namespace pathseal::daemon::api {
namespace {

// What a stream has leased goes with it, however it ends.
class StreamLease {
 public:
  explicit StreamLease(RoutingMailbox& routing) : routing_(&routing) {
    static std::atomic<Lease> last = 0;
    lease_ = ++last;
  }
  StreamLease(const StreamLease&) = delete;
  StreamLease& operator=(const StreamLease&) = delete;
  ~StreamLease() { routing_->ask(message::EndLease{{}, lease_}); }

  [[nodiscard]] Lease get() const { return lease_; }

 private:
  RoutingMailbox* routing_;
  Lease lease_;
};

class AnnouncementService final : public v1::Announcements::Service {
 public:
  AnnouncementService(Management& daemon, Gate& gate) : daemon_(&daemon), gate_(&gate) {}

  grpc::Status Announce(grpc::ServerContext* context, const v1::Announcement* request,
                        v1::AnnounceResponse* /*reply*/) override {
    return gate_->run(*context, Access::announce, [&] { announce(*request, client_of(*context), 0); });
  }

  grpc::Status Withdraw(grpc::ServerContext* context, const v1::WithdrawRequest* request,
                        v1::WithdrawResponse* reply) override {
    return gate_->run(*context, Access::announce,
                      [&] { withdraw(*context, *request, client_of(*context), 0, *reply); });
  }

  grpc::Status Stream(
      grpc::ServerContext* context,
      grpc::ServerReaderWriter<v1::AnnouncementResult, v1::AnnouncementChange>* stream) override {
    return gate_->run_announcer(*context, [&] {
      const Owner client = client_of(*context);
      const StreamLease lease(daemon_->routing());
      for (v1::AnnouncementChange change; stream->Read(&change);) {
        gate_->demand(*context, Access::announce);
        v1::AnnouncementResult result;
        const grpc::Status status = gate_->run(*context, Access::announce, [&] {
          change.has_withdraw()
              ? withdraw(*context, change.withdraw(), client, lease.get(), *result.mutable_withdrawal())
              : announce(change.announce(), client, lease.get());
        });
        result.set_error(status.error_message());
        if (!stream->Write(result)) return;
      }
    });
  }

  grpc::Status ListAnnouncements(grpc::ServerContext* context,
                                 const v1::ListAnnouncementsRequest* /*request*/,
                                 grpc::ServerWriter<v1::AnnouncementList>* writer) override {
    const bool sees_all = gate_->allows(*context, Access::read);
    return gate_->run_listing(*context, sees_all ? Access::read : Access::announce, [&] {
      const Owner client = client_of(*context);
      list_announcements(
          daemon_->routing(),
          [&](const Announcement& item) {
            return sees_all || (item.owner.is_remote && item.owner.client == client.client);
          },
          [&](const v1::AnnouncementList& list) { return writer->Write(list); });
    });
  }

 private:
  [[nodiscard]] Owner client_of(const grpc::ServerContext& context) const {
    return {gate_->name_of(context), gate_->is_remote()};
  }

  void announce(const v1::Announcement& request, const Owner& client, Lease stream) {
    const auto config = daemon_->config();
    message::Announce order = read_announcement(request, client, stream, *config);
    for (const Announced& item : order.items) {
      if (!may_announce(*config, client, item))
        throw AccessDenied(to_string(item) + " is not among this client's prefixes");
    }
    const std::string what = describe_items(order.items);
    const Owner owner = order.announcement->owner;
    daemon_->routing().ask(std::move(order));
    note(owner, "announces", what);
  }

  void withdraw(const grpc::ServerContext& context, const v1::WithdrawRequest& request, const Owner& client,
                Lease stream, v1::WithdrawResponse& reply) {
    if (request.force()) gate_->demand(context, Access::write);
    const Owner owner = read_owner(client, request.label());
    message::Withdraw order{{},
                            request.force() ? std::nullopt : std::optional(owner),
                            stream,
                            read_items(request.prefixes(), request.rules())};
    const std::string what = describe_items(order.items);
    const Withdrawal result = daemon_->routing().ask(std::move(order));
    reply.set_withdrawn(result.withdrawn);
    // Their names are none of its business, if it may not read.
    if (gate_->allows(context, Access::read))
      reply.mutable_other_owners()->Add(result.others.begin(), result.others.end());
    if (result.withdrawn != 0) note(owner, "withdraws", what);
  }

  static std::string describe_items(const std::vector<Announced>& items) {
    return to_string(items[0]) + (items.size() > 1 ? fmt::format(" and {} more", items.size() - 1) : "");
  }

  // A health check repeats itself, which is no news.
  void note(const Owner& owner, std::string_view verb, const std::string& what) {
    const std::string line = fmt::format("{} {} {}", owner.to_string(), verb, what);
    const std::lock_guard lock(log_mutex_);
    if (std::exchange(last_line_, line) != line) log_.write(log::Level::info, [&] { return last_line_; });
  }

  Management* daemon_;
  Gate* gate_;
  std::mutex log_mutex_;
  std::string last_line_;
  log::Throttle log_;
};

}  // namespace

std::unique_ptr<grpc::Service> make_announcement_service(Management& daemon, Gate& gate) {
  return std::make_unique<AnnouncementService>(daemon, gate);
}

}  // namespace pathseal::daemon::api
