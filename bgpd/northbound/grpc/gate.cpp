#include "bgpd/northbound/grpc/gate.hpp"

#include <grpc/grpc_security_constants.h>

namespace pathseal::daemon::api {
namespace {

using grpc::StatusCode;

// It travels in a header, which clients limit.
constexpr std::size_t kMaxMessage = 2000;

grpc::Status failure(StatusCode code, const std::exception& error) {
  return {code, safe(std::string_view(error.what()).substr(0, kMaxMessage))};
}

}  // namespace

std::string Gate::name_of(const grpc::ServerContext& context, Access access) const {
  if (!remote_) return "socket";
  const auto config = daemon_->config();
  for (const char* property : {GRPC_X509_CN_PROPERTY_NAME, GRPC_X509_SAN_PROPERTY_NAME}) {
    for (const grpc::string_ref& name : context.auth_context()->FindPropertyValues(property)) {
      const auto found = config->api_clients.find(std::string(name.data(), name.size()));
      if (found != config->api_clients.end() && (found->second || access == Access::read))
        return found->first;
    }
  }
  return {};
}

grpc::Status Gate::run(const grpc::ServerContext& context, Access access, const Handler& handler) const {
  if (name_of(context, access).empty()) {
    return {StatusCode::PERMISSION_DENIED,
            name_of(context, Access::read).empty()
                ? "no name in this certificate is listed under /pathseal:api/client"
                : "this client is read-only"};
  }
  try {
    handler();
    return grpc::Status::OK;
  } catch (const NotFound& error) {
    return failure(StatusCode::NOT_FOUND, error);
  } catch (const StaleBase& error) {
    return failure(StatusCode::ABORTED, error);
  } catch (const ConfigError& error) {
    return failure(StatusCode::INVALID_ARGUMENT, error);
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

grpc::Status Gate::run_counted(Places& places, std::string_view kind, const grpc::ServerContext& context,
                               Access access, const Handler& handler) const {
  if (!places.try_acquire())
    return {StatusCode::RESOURCE_EXHAUSTED,
            fmt::format("{} {} are running already; try again when one has ended", kMaxStreams, kind)};
  grpc::Status status = run(context, access, handler);
  places.release();
  return status;
}

}  // namespace pathseal::daemon::api
