#include "analyzer/formats/dump.hpp"

#include <fmt/format.h>

#include <map>
#include <sstream>

#include "analyzer/findings/holdups.hpp"
#include "analyzer/findings/sites.hpp"
#include "analyzer/formats/json_parts.hpp"
#include "analyzer/formats/text/parts.hpp"
#include "analyzer/formats/text/stacks.hpp"
#include "analyzer/wording/wording.hpp"
#include "support/terminal/layout.hpp"

namespace rclprof {
namespace {

constexpr int kDumpSchema = 1;
constexpr std::size_t kMostListedIds = 8;
constexpr std::size_t kMostDumpFindings = 10;
/// In the order of Picture::State, and where they can be, the names of a report's time budget.
constexpr std::array kStateNames = {"running", "lock_wait", "idle", "io", "stopped", "unknown"};

using ThreadGroups = std::vector<std::vector<std::uint32_t>>;

/// Threads of one process that do the same in the same place. Those at a lock come first.
ThreadGroups groups_in(const Picture& picture) {
  ThreadGroups groups;
  std::map<std::tuple<std::uint32_t, std::string, Stack>, std::size_t> index_of;
  for (std::uint32_t thread = 0; thread < picture.activities.size(); ++thread) {
    const Picture::Activity& activity = picture.activities[thread];
    const auto [entry, is_new] =
        index_of.try_emplace({picture.profile.threads[thread].process,
                              activity_text(activity, picture, false), activity.stack},
                             groups.size());
    (is_new ? groups.emplace_back() : groups[entry->second]).push_back(thread);
  }
  std::ranges::stable_sort(
      groups, {}, [&](const auto& group) { return !picture.activities[group.front()].lock; });
  return groups;
}

std::string group_text(const std::vector<std::uint32_t>& group, const Picture& picture) {
  const Profile& profile = picture.profile;
  const Picture::Activity& activity = picture.activities[group.front()];
  std::string who = "T" + thread_text(group.front(), profile).substr(1);
  if (group.size() > 1) {
    std::vector<std::int64_t> ids(std::min(group.size(), kMostListedIds));
    for (std::size_t index = 0; index < ids.size(); ++index)
      ids[index] = profile.threads[group[index]].tid;
    who = fmt::format("{} ({}{})", count_of(group.size(), "thread"), fmt::join(ids, ", "),
                      group.size() > ids.size() ? " and more" : "");
  }
  if (const std::uint32_t process = profile.threads[group.front()].process; process != 0)
    who += fmt::format(" of process {}", profile.processes[process].pid);
  return wrap(fmt::format("{} {}:", who, activity_text(activity, picture, group.size() > 1)), "",
              "  ") +
         stack_text(activity.stack, profile, "    ");
}

void write_thread(JsonWriter& json, std::uint32_t index, const Picture& picture) {
  const Profile& profile = picture.profile;
  const Thread& thread = profile.threads[index];
  const Picture::Activity& activity = picture.activities[index];
  const auto if_any = [](const std::string& text) {
    return text.empty() ? std::nullopt : std::optional(text);
  };
  json.field("pid", profile.processes[thread.process].pid);
  json.field("tid", thread.tid);
  json.field("name", if_any(thread.name));
  json.field("state", kStateNames[static_cast<std::size_t>(activity.state)]);
  json.field("waits_for", if_any(activity.awaited));
  json.field("lock", activity.lock ? std::optional(format_id(profile.locks[*activity.lock].id))
                                   : std::nullopt);
  json.field("holder",
             activity.holder ? std::optional(profile.threads[*activity.holder].tid) : std::nullopt);
}

void write_shares(JsonWriter& json, const Picture& picture) {
  const auto share = [&](Picture::State state) {
    return 100 *
           static_cast<double>(
               std::ranges::count(picture.activities, state, &Picture::Activity::state)) /
           static_cast<double>(picture.activities.size());
  };
  json.field("running", share(Picture::State::kRunning));
  json.field("lock_wait", share(Picture::State::kLockWait));
  json.field("idle", share(Picture::State::kIdle) + share(Picture::State::kStopped));
  json.field("io", share(Picture::State::kIo));
  json.field("no_cpu", std::nullopt);
  json.field("unknown", share(Picture::State::kBlocked));
}

}  // namespace

std::string dump_text(const Picture& picture) {
  const Profile& profile = picture.profile;
  const Process& process = profile.processes.front();
  const Holdups holdups = find_holdups(picture);
  const auto own = std::count_if(profile.threads.begin(),
                                 profile.threads.begin() + std::ssize(picture.activities),
                                 [](const Thread& thread) { return thread.process == 0; });
  std::string text =
      wrap(fmt::format("{} ({} {}, {}): {}", printable(process.name),
                       picture.length_ns ? "process" : "the core of process", process.pid,
                       count_of(static_cast<std::uint64_t>(own), "thread"), holdups.headline));
  if (!holdups.doubt.empty()) text += wrap(holdups.doubt);
  for (const std::string& warning : profile.warnings)
    text += wrap(printable(warning), "Warning: ", "  ");
  text += '\n';
  SourceFiles sources(profile);
  const std::size_t shown = std::min(holdups.findings.size(), kMostDumpFindings);
  for (std::size_t index = 0; index < shown; ++index)
    text +=
        finding_text(holdups.findings[index], fmt::format("{}. ", index + 1), profile, &sources);
  if (shown < holdups.findings.size())
    text += wrap(fmt::format("--format json has {} more.", holdups.findings.size() - shown));
  if (const std::string note = sources.change_note(); !note.empty()) text += wrap(note);
  for (const auto& group : groups_in(picture)) text += group_text(group, picture);
  return text;
}

std::string dump_json(const Picture& picture) {
  const Profile& profile = picture.profile;
  const Holdups holdups = find_holdups(picture);
  std::ostringstream text;
  JsonWriter json(text, JsonWriter::Layout::kIndented);
  json.object([&] {
    json.field("schema", kDumpSchema);
    json.field("pid", profile.processes.front().pid);
    json.key("command").array(profile.command);
    json.field("source", picture.length_ns ? "process" : "core");
    json.field("summary", holdups.headline + (holdups.doubt.empty() ? "" : " " + holdups.doubt));
    json.key("warnings").array(profile.warnings);
    json.key("findings").objects(holdups.findings, [&](const Finding& one) {
      write_finding(json, one, profile, false);
    });
    json.key("time_budget").object([&] { write_shares(json, picture); });
    json.key("other_locks").objects(profile.locks, [&](const Lock& lock) {
      json.field("id", format_id(lock.id));
      json.field("name", lock.name);
      json.field("kind", lock.kind);
      json.field("acquisitions", std::nullopt);
      json.field("contended", std::nullopt);
      json.field("wait_ns", std::nullopt);
      json.field("waiting_threads", lock.waiters.size());
    });
    json.key("groups").objects(groups_in(picture), [&](const std::vector<std::uint32_t>& group) {
      json.key("threads").objects(
          group, [&](std::uint32_t thread) { write_thread(json, thread, picture); });
      write_stack(json, "stack", picture.activities[group.front()].stack, profile);
    });
  });
  json.finish();
  return text.str();
}

}  // namespace rclprof
