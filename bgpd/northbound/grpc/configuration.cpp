#include "bgpd/northbound/grpc/configuration.hpp"

#include "bgpd/northbound/grpc/config_diff.hpp"
#include "bgpd/northbound/yang/formats.hpp"

namespace pathseal::daemon::api {
namespace {

constexpr std::size_t kMaxComment = 1000;
// An edit takes time in proportion to the list that it is in.
constexpr int kMaxEditWords = 100'000;

template <typename Strings>
Words words_of(const std::string& path, const Strings& more) {
  Words words = words_of_path(path);
  words.insert(words.end(), more.begin(), more.end());
  return words;
}

Proposal read_proposal(const v1::Candidate& candidate) {
  Proposal proposal{.file = candidate.file()};
  if (candidate.has_content()) proposal.content = candidate.content();
  if (candidate.has_commit()) proposal.commit = candidate.commit();
  if (candidate.has_base()) proposal.base = candidate.base();
  int words = 0;
  for (const v1::Edit& edit : candidate.edits()) {
    const auto operation = from_wire<Edit::Operation>(edit.operation(), v1::Edit::Operation_MAX);
    if (!operation) throw std::invalid_argument("an edit has no operation");
    words += 1 + edit.values_size();
    if (words > kMaxEditWords)
      throw std::invalid_argument(fmt::format(
          "the edits have more than {} values; send the whole configuration instead", kMaxEditWords));
    proposal.edits.push_back(
        {*operation, words_of(edit.path(), edit.values()), edit.before(), edit.continues()});
  }
  return proposal;
}

template <typename Request>
CommitOptions options_of(const Request& request, const std::string& author, Management& daemon,
                         v1::CommitResponse& reply) {
  if (request.comment().size() > kMaxComment)
    throw std::invalid_argument(fmt::format("a comment can have at most {} octets", kMaxComment));
  CommitOptions options{author, safe(request.comment())};
  if (request.confirm_seconds() != 0) options.confirm = Seconds(request.confirm_seconds());
  options.before = [&](const Plan& plan) { describe_plan(plan, daemon, *reply.mutable_diff()); };
  return options;
}

void describe(const Plan& done, v1::CommitResponse& out) {
  out.set_commit(done.number);
  out.set_confirmed(done.confirmed);
  out.set_changed(!done.differences.empty());
}

void describe(const Tally& tally, v1::Tally& out) {
  out.set_count(tally.count);
  for (const Prefix& prefix : tally.examples) out.add_examples(prefix.to_string());
}

void describe(const NeighborPreview& tallies, v1::NeighborPreview& out) {
  describe(tallies.accepted, *out.mutable_accepted());
  describe(tallies.rejected, *out.mutable_rejected());
  describe(tallies.chosen, *out.mutable_chosen());
  describe(tallies.announced, *out.mutable_announced());
  describe(tallies.changed, *out.mutable_changed());
  describe(tallies.withdrawn, *out.mutable_withdrawn());
}

void add_limit_notes(const Config& config, const NeighborState& neighbor, const PreviewResult& result,
                     v1::PreviewResponse& reply) {
  const std::string name = neighbor.peer.config->address.to_string();
  const auto settings = config.settings_for(neighbor.peer.config->address, true);
  if (!settings) return;
  const NeighborPreview tallies = result.contains(name) ? result.at(name) : NeighborPreview();
  PerFamily<FamilyReport> routes = neighbor.routes.families;
  for (const Family family : kFamilies) {
    const auto adjust = [&](std::size_t& count, const Tally& more, const Tally& fewer) {
      count += more.of_family[family];
      count -= std::min(count, fewer.of_family[family]);
    };
    adjust(routes[family].accepted, tallies.accepted, tallies.rejected);
    adjust(routes[family].advertised, tallies.announced, tallies.withdrawn);
  }
  for (const LimitUse& use : exceeded_limits(settings->limits, routes))
    reply.add_notes(fmt::format("{} would be over its {}{}", name, use.leaf(),
                                settings->limits.warning_only ? "" : " and go down, which is not counted"));
}

void add_notes(const Plan& plan, const std::vector<NeighborState>& neighbors, const PreviewResult& result,
               v1::PreviewResponse& reply) {
  for (const v1::SessionChange& session : reply.diff().sessions()) {
    if (session.effect() == v1::SessionChange::EFFECT_RESET)
      reply.add_notes(session.neighbor() +
                      " is counted as if it came back from its reset with the same routes");
    if (session.effect() == v1::SessionChange::EFFECT_ADDED)
      reply.add_notes(session.neighbor() + " is not counted, since it has no session yet");
  }
  if (plan.config->kernel != plan.config_before->kernel ||
      plan.config->defense != plan.config_before->defense)
    reply.add_notes(
        "redistributed routes, mitigation routes and the kernel's own routes are counted as they are now");
  for (const NeighborState& neighbor : neighbors) add_limit_notes(*plan.config, neighbor, result, reply);
}

}  // namespace

void ConfigHandlers::get(const v1::GetConfigRequest& request, v1::GetConfigResponse& reply) const {
  const auto [whole, running] = transactions->draft(read_proposal(request.candidate()));
  const Words words = words_of(request.path(), request.words());
  // Masked first, or naming a secret's value in the path would tell whether it is right.
  Document document = *whole;
  if (!request.secrets()) document.mask_secrets();
  if (!words.empty()) document = select(document, words);
  // What is printed may be saved anywhere.
  document.anchor_files(transactions->folder());
  reply.set_content(print_document(
      document, from_wire<Format>(request.format(), v1::ConfigFormat_MAX).value_or(Format::text)));
  reply.set_commit(running);
}

void ConfigHandlers::validate(const v1::ValidateRequest& request, v1::ConfigDiff& reply) const {
  describe_plan(transactions->plan(read_proposal(request.candidate())), *daemon, reply);
}

void ConfigHandlers::preview(const v1::PreviewRequest& request, v1::PreviewResponse& reply,
                             const std::function<bool()>& cancelled) const {
  const Plan plan = transactions->plan(read_proposal(request.candidate()));
  describe_plan(plan, *daemon, *reply.mutable_diff(), Counts::previewed);
  const RpkiOutlook outlook = daemon->foresee(plan.config->rpki);
  const OpenHandle preview(daemon->routing(), message::OpenPreview{{}, plan.config, outlook.view});
  std::optional<PreviewResult> result;
  while (!result && !cancelled()) result = preview.ask<message::ContinuePreview>();
  for (const auto& [name, tallies] : result.value_or(PreviewResult())) {
    v1::NeighborPreview& out = *reply.add_neighbors();
    out.set_neighbor(name);
    describe(tallies, out);
  }
  add_notes(plan, daemon->neighbors(), result.value_or(PreviewResult()), reply);
  if (outlook.has_new_sources)
    reply.add_notes("the data of new RPKI caches and files is not known yet; today's is used");
  if (*outlook.view.data.keys != *daemon->rpki().view.data.keys)
    reply.add_notes("BGPsec states are those under today's router keys");
  if (daemon->config() != plan.config_before) throw StaleBase("another commit was made during the preview");
}

void ConfigHandlers::commit(const v1::CommitRequest& request, const std::string& author,
                            v1::CommitResponse& reply) const {
  const CommitOptions options = options_of(request, author, *daemon, reply);
  describe(transactions->commit(read_proposal(request.candidate()), options), reply);
  add_warnings(reply);
}

void ConfigHandlers::reload(const v1::ReloadRequest& request, const std::string& author,
                            v1::CommitResponse& reply) const {
  CommitOptions options = options_of(request, author, *daemon, reply);
  if (options.comment.empty()) options.comment = request.sets() ? "reload of the sets" : "reload";
  const auto base = request.has_base() ? std::optional(request.base()) : std::nullopt;
  describe(transactions->reload(options, request.sets(), base), reply);
  add_warnings(reply);
}

void ConfigHandlers::add_warnings(v1::CommitResponse& reply) const {
  *reply.mutable_warnings() = reply.diff().warnings();
  for (const std::string& warning : list_warnings(daemon->state(), *transactions))
    reply.add_warnings(warning);
}

void ConfigHandlers::list_commits(v1::ListCommitsResponse& reply) const {
  const Transactions::Status status = transactions->status();
  for (const Commit& commit : status.commits) {
    v1::CommitInfo& out = *reply.add_commits();
    out.set_commit(commit.number);
    out.set_time(commit.time);
    out.set_author(safe(commit.author));
    out.set_comment(safe(commit.comment));
    out.set_running(&commit == &status.commits.back());
    if (out.running() && commit.fallback != 0)
      out.set_confirm_within_seconds(seconds_between(std::chrono::steady_clock::now(), status.confirm_by));
  }
}

void ConfigHandlers::complete(const v1::CompleteRequest& request, v1::CompleteResponse& reply) const {
  Document document = *transactions->draft(read_proposal(request.candidate())).first;
  document.mask_secrets();
  for (const Suggestion& suggestion : suggest(document, words_of("", request.words()), request.existing())) {
    v1::Suggestion& out = *reply.add_suggestions();
    out.set_word(suggestion.word);
    out.set_help(suggestion.help);
  }
  for (const Words& level : levels_of_block(words_of("", request.words())))
    reply.add_levels()->mutable_words()->Add(level.begin(), level.end());
}

}  // namespace pathseal::daemon::api
