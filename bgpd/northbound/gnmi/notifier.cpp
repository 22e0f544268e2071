#include "bgpd/northbound/gnmi/notifier.hpp"

namespace pathseal::daemon::api {
namespace {

constexpr std::size_t kFullMessageSize = 64U << 10U;

bool have_same_keys(const DocumentNode& one, const DocumentNode& other) {
  const std::size_t keys = one.schema->keys;
  return std::ranges::equal(std::span(one.children).first(keys), std::span(other.children).first(keys), {},
                            &DocumentNode::value, &DocumentNode::value);
}

Instances children_of(Instances nodes) { return nodes.empty() ? nodes : nodes[0].children; }

}  // namespace

void Notifier::notify(const Origin& origin, const Selection& selection, const DocumentNode& before,
                      const DocumentNode& after, bool all) {
  origin_ = &origin;
  timestamp_ = gnmi_timestamp();
  all_ = all;
  compare_children(before.children, after.children, Cursor(selection));
  send(false);
}

void Notifier::compare_children(Instances before, Instances after, const Cursor& cursor) {
  while (is_open_ && (!before.empty() || !after.empty())) {
    const bool old_is_first = after.empty() || (!before.empty() && before[0].schema < after[0].schema);
    const SchemaNode* schema = (old_is_first ? before : after)[0].schema;
    const auto take = [schema](Instances& rest) {
      return !rest.empty() && rest[0].schema == schema ? take_instances(rest) : Instances();
    };
    const Instances old_nodes = take(before);
    const Instances new_nodes = take(after);
    schema->keys != 0 ? compare_entries(old_nodes, new_nodes, cursor) : compare(old_nodes, new_nodes, cursor);
  }
}

void Notifier::compare_entries(Instances before, Instances after, const Cursor& cursor) {
  const bool are_several = after.size() > 1;
  for (; !before.empty() && !after.empty() && have_same_keys(before[0], after[0]);
       before = before.subspan(1), after = after.subspan(1))
    compare(before.first(1), after.first(1), cursor, are_several);
  std::map<std::vector<std::string>, Instances> unmatched;
  for (const DocumentNode& entry : before) unmatched[entry.identity()] = {&entry, 1};
  for (const DocumentNode& entry : after) {
    const auto twin = unmatched.extract(entry.identity());
    compare(twin ? twin.mapped() : Instances(), {&entry, 1}, cursor, are_several);
  }
  for (const auto& [keys, entry] : unmatched) compare(entry, {}, cursor);
}

void Notifier::compare(Instances before, Instances after, const Cursor& above, bool has_siblings) {
  const DocumentNode& node = after.empty() ? before[0] : after[0];
  const Cursor cursor = above.enter(node);
  if (!cursor.leads_anywhere()) return;
  trail_.push_back(&node);
  if (after.empty() && cursor.is_selected()) {
    writer().add_delete(trail_);
  } else if (node.schema->keys != 0 && !prefix_.is_final) {
    is_current_ = false;
    const Prefix outer = std::exchange(prefix_, {trail_.size(), has_siblings});
    compare_children(children_of(before), children_of(after), cursor);
    is_current_ = false;
    prefix_ = outer;
  } else if (!node.schema->has_value()) {
    if (cursor.is_selected() && is_bare_presence(node) &&
        (all_ || before.empty() || !is_bare_presence(before[0])))
      writer().add_update(trail_, after);
    compare_children(children_of(before), children_of(after), cursor);
  } else if (all_ || !std::ranges::equal(before, after, {}, &DocumentNode::value, &DocumentNode::value)) {
    writer().add_update(trail_, after);
  }
  trail_.pop_back();
}

NotificationWriter& Notifier::writer() {
  if (!is_current_ || writer_.size() >= kFullMessageSize) {
    send(true);
    writer_.begin(*origin_, timestamp_, std::span(trail_).first(prefix_.length));
    is_current_ = true;
  }
  return writer_;
}

void Notifier::send(bool more_follow) {
  is_current_ = false;
  if (writer_.size() == 0) return;
  gnmi::SubscribeResponse response;
  writer_.add_to(response, gnmi::SubscribeResponse::kUpdateFieldNumber);
  is_open_ = is_open_ && stream_->write(response, more_follow);
}

void Notifier::send_sync() {
  gnmi::SubscribeResponse sync;
  sync.set_sync_response(true);
  is_open_ = is_open_ && stream_->write(sync, false);
}

}  // namespace pathseal::daemon::api
