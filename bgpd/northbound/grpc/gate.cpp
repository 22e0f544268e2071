#include "bgpd/northbound/grpc/gate.hpp"

#include <grpc/grpc_security_constants.h>
#include <pwd.h>
#include <sys/socket.h>

#include "bgpd/northbound/gnmi/handlers.hpp"
#include "support/text.hpp"

namespace pathseal::daemon::api {
namespace {

using grpc::StatusCode;

// It travels in a header, which clients limit.
constexpr std::size_t kMaxMessage = 2000;

grpc::Status failure(StatusCode code, const std::exception& error) {
  return {code, safe(std::string_view(error.what()).substr(0, kMaxMessage))};
}

// Clients refuse a status of more than 8 KiB, in which an octet outside ASCII takes three.
grpc::Status failure(const ConfigError& error) {
  constexpr std::size_t kRoom = 6500;
  std::string message;
  std::size_t used = 0;
  std::size_t shown = 0;
  for (std::string_view rest = error.what(); !rest.empty(); ++shown) {
    const std::string line = safe(support::trim(support::take_line(rest)).substr(0, kMaxMessage));
    used += line.size() + 3 +
            2 * std::ranges::count_if(line, [](unsigned char octet) { return octet > '~' || octet == '%'; });
    if (used > kRoom && shown != 0) {
      message += "\nand more, which pathseald --check lists";
      break;
    }
    message += (shown == 0 ? "" : "\n") + line;
  }
  return {StatusCode::INVALID_ARGUMENT, message};
}

std::string user_name(uid_t uid) {
  constexpr std::size_t kMaxEntrySize = 16384;
  std::vector<char> strings(kMaxEntrySize);
  passwd entry{};
  passwd* found = nullptr;
  ::getpwuid_r(uid, &entry, strings.data(), strings.size(), &found);
  return found != nullptr ? safe(found->pw_name) : fmt::format("uid {}", uid);
}

// gRPC calls a connection that we gave it "fd:NUMBER", and keeps the descriptor open while a call uses it.
std::string local_user(const grpc::ServerContext& context) {
  const std::string peer = context.peer();
  const auto socket = support::parse_number<int>(std::string_view(peer).substr(peer.find(':') + 1));
  ucred credentials{};
  socklen_t size = sizeof credentials;
  if (!socket || ::getsockopt(*socket, SOL_SOCKET, SO_PEERCRED, &credentials, &size) < 0) return "socket";
  return user_name(credentials.uid);
}

}  // namespace

std::string Gate::name_of(const grpc::ServerContext& context) const {
  if (!remote_) return local_user(context);
  for (const Access access : {Access::write, Access::announce}) {
    if (std::string name = listed_name(context, access); !name.empty()) return name;
  }
  return listed_name(context, Access::read);
}

bool Gate::allows(const grpc::ServerContext& context, Access access) const {
  return !remote_ || !listed_name(context, access).empty();
}

void Gate::demand(const grpc::ServerContext& context, Access access) const {
  if (allows(context, access)) return;
  if (allows(context, Access::announce)) throw AccessDenied("this client may only announce and withdraw");
  throw AccessDenied(allows(context, Access::read)
                         ? "this client is read-only"
                         : "no name in this certificate is listed under /pathseal:api/client");
}

std::string Gate::listed_name(const grpc::ServerContext& context, Access access) const {
  const auto config = daemon_->config();
  for (const char* property : {GRPC_X509_CN_PROPERTY_NAME, GRPC_X509_SAN_PROPERTY_NAME}) {
    for (const grpc::string_ref& name : context.auth_context()->FindPropertyValues(property)) {
      const auto found = config->api.clients.find(std::string(name.data(), name.size()));
      if (found != config->api.clients.end() &&
          (found->second.access == access || found->second.access == Access::write))
        return found->first;
    }
  }
  return {};
}

grpc::Status Gate::run(const grpc::ServerContext& context, Access access, const Handler& handler) const {
  try {
    demand(context, access);
    handler();
    return grpc::Status::OK;
  } catch (const AccessDenied& error) {
    return failure(StatusCode::PERMISSION_DENIED, error);
  } catch (const NotFound& error) {
    return failure(StatusCode::NOT_FOUND, error);
  } catch (const Unsupported& error) {
    return failure(StatusCode::UNIMPLEMENTED, error);
  } catch (const TooBig& error) {
    return failure(StatusCode::RESOURCE_EXHAUSTED, error);
  } catch (const StaleBase& error) {
    return failure(StatusCode::ABORTED, error);
  } catch (const ConfigError& error) {
    return failure(error);
  } catch (const std::invalid_argument& error) {
    return failure(StatusCode::INVALID_ARGUMENT, error);
  } catch (const std::system_error& error) {
    const int number = error.code().value();
    return failure(number == ENOSPC || number == EDQUOT || number == EFBIG ? StatusCode::RESOURCE_EXHAUSTED
                                                                           : StatusCode::FAILED_PRECONDITION,
                   error);
  } catch (const std::runtime_error& error) {
    return failure(StatusCode::FAILED_PRECONDITION, error);
  } catch (const std::exception& error) {
    return failure(StatusCode::INTERNAL, error);
  }
}

grpc::Status Gate::run_counted(Places& places, const grpc::ServerContext& context, Access access,
                               const Handler& handler) const {
  if (!places.free.try_acquire())
    return {
        StatusCode::RESOURCE_EXHAUSTED,
        fmt::format("{} {} are running already; try again when one has ended", places.count, places.kind)};
  grpc::Status status = run(context, access, handler);
  places.free.release();
  return status;
}

}  // namespace pathseal::daemon::api
