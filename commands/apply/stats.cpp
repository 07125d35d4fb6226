#include "commands/apply/stats.hpp"

#include <cmath>
#include <map>

#include "in_target/identity/settle_ids.hpp"
#include "runtime/statistics/statistics.hpp"
#include "support/text/text.hpp"

namespace rclprof {
namespace {

namespace session = rcl::session;

constexpr std::size_t kHomecomings = std::size(session::kHomecomingNames);

struct LockTotals {
  rcl::Algorithm algorithm = rcl::Algorithm::kPosix;
  rcl::Exemption exemption = rcl::Exemption::kNone;
  std::optional<std::uint64_t> current_id;  // if it is not the plan's
  std::uint64_t instances = 0;
  rcl::LockCounts counts;
  std::uint64_t refused = 0;
  std::uint64_t withdrawn = 0;
  std::uint64_t moves = 0;
  std::uint64_t went_home[kHomecomings] = {};
};

struct ServerTotals {
  bool realtime = false;
  std::uint64_t sections = 0;
  std::uint64_t went_home = 0;
  std::uint64_t interventions = 0;
  rcl::MissTotals misses{};
  rcl::ServerLoad load{};
};

std::map<std::uint64_t, LockTotals> lock_totals(const ArenaSnapshot& snapshot,
                                                const session::FlatPlan& plan) {
  std::vector<rcl::Reference> references;
  std::vector<rcl::SiteKey> keys;
  snapshot.for_each<session::Site>([&](rcl::Reference reference, const session::Site& site) {
    if (site.entry >= plan.lock_count || site.exemption > rcl::Exemption::kProcessShared) {
      return;
    }
    references.push_back(reference);
    keys.push_back(site.key);
  });
  const std::vector<std::uint64_t> ids = rcl::settle_ids(keys);

  std::map<std::uint64_t, LockTotals> totals;
  for (std::uint32_t entry = 0; entry < plan.lock_count && !plan.for_all; ++entry) {
    if (plan.locks[entry].id == 0)
      continue;  // it is listed by the ids of the locks that it matched
    totals[plan.locks[entry].id].algorithm = plan.locks[entry].algorithm;
  }
  std::map<rcl::Reference, LockTotals*> by_site;
  for (std::size_t i = 0; i < references.size(); ++i) {
    const session::Site& site = *snapshot.find<session::Site>(references[i]);
    const std::uint64_t planned = plan.locks[site.entry].id;
    LockTotals& lock = totals[plan.for_all || planned == 0 ? ids[i] : planned];
    if (planned != 0 && plan.locks[site.entry].span_end == 0 && planned != site.key.own &&
        planned != site.key.family)
      lock.current_id = ids[i];
    lock.algorithm = plan.locks[site.entry].algorithm;
    lock.exemption = std::max(lock.exemption, site.exemption);
    lock.instances += site.instances;
    lock.moves += site.moves;
    lock.counts.switches += site.switches;
    lock.counts.trials += site.trials;
    by_site[references[i]] = &lock;
  }
  snapshot.for_each<session::Counts>([&](rcl::Reference, const session::Counts& counts) {
    const auto lock = by_site.find(counts.site);
    if (lock == by_site.end()) return;
    lock->second->counts.acquisitions += counts.acquisitions;
    lock->second->counts.delegated += counts.delegated;
    lock->second->counts.gated += counts.gated;
    lock->second->refused += counts.refused;
    lock->second->withdrawn += counts.withdrawn;
    for (std::size_t i = 0; i < kHomecomings; ++i) {
      lock->second->went_home[i] += counts.went_home[i];
    }
  });
  return totals;
}

void write_own_fields(JsonWriter& json, const LockTotals& lock) {
  const char* exemption = rcl::kExemptionNames[static_cast<std::size_t>(lock.exemption)];
  json.field("restriction",
             lock.exemption != rcl::Exemption::kNone ? std::optional(exemption) : std::nullopt);
  if (lock.current_id) json.field("current_id", format_id(*lock.current_id));
  json.field("gated", lock.counts.gated);
  json.field("refused", lock.refused);
  json.field("withdrawn", lock.withdrawn);
  json.field("moves", lock.moves);
  json.key("went_home").object([&] {
    for (std::size_t i = 0; i < kHomecomings; ++i) {
      json.field(session::kHomecomingNames[i], lock.went_home[i]);
    }
  });
}

rcl::LockStatistics lock_statistics(std::uint64_t id, const LockTotals& lock) {
  // An exempt mutex is left to glibc, and not counted either.
  const bool left_alone = lock.exemption != rcl::Exemption::kNone && lock.counts.acquisitions == 0;
  return {.id = id,
          .algorithm = left_alone ? rcl::Algorithm::kPosix : lock.algorithm,
          .instances = lock.instances,
          .counts = lock.counts,
          .counted = !left_alone,
          .own_fields = [lock](JsonWriter& json) { write_own_fields(json, lock); }};
}

std::vector<rcl::ServerStatistics> server_statistics(const ArenaSnapshot& snapshot) {
  std::map<std::pair<int, int>, ServerTotals> totals;
  snapshot.for_each<session::Server>([&](rcl::Reference, const session::Server& record) {
    ServerTotals& server = totals[{record.id, record.cpu}];
    server.realtime = server.realtime || record.realtime != 0;
    server.sections += record.sections;
    server.went_home += record.went_home;
    server.interventions += record.interventions;
    server.misses += record.misses;
    server.load += record.load;
  });
  std::vector<rcl::ServerStatistics> servers;
  for (const auto& [key, server] : totals) {
    const bool scanned = server.load.client_scans != 0;
    servers.push_back(
        {.id = key.first,
         .cpu = key.second,
         .realtime = server.realtime,
         .sections = server.sections,
         .use_rate = scanned ? server.load.use_rate() : NAN,
         .false_serialization_rate = scanned ? server.load.false_serialization_rate() : NAN,
         .misses_per_cs = server.misses.per_section().value_or(NAN),
         .slow_path_rate = server.sections != 0 ? static_cast<double>(server.went_home) /
                                                      static_cast<double>(server.sections)
                                                : NAN,
         .manager_wakeups = server.interventions});
  }
  return servers;
}

}  // namespace

std::string format_stats(const ArenaSnapshot& session, const session::FlatPlan& plan) {
  const auto& header = session.header<session::Header>();
  rcl::Statistics statistics{.complete = !header.lost_stats,
                             .servers = server_statistics(session),
                             .guards = rcl::guard_statistics(header.guards)};
  for (const auto& [id, totals] : lock_totals(session, plan)) {
    if (!plan.for_all || totals.instances != 0)
      statistics.locks.push_back(lock_statistics(id, totals));
  }
  for (std::size_t lock = 0; lock < std::size(plan.glibc); ++lock) {
    const session::GlibcCounts& counts = header.glibc[lock];
    if (plan.glibc[lock].restricted)
      statistics.glibc.push_back(
          {static_cast<rcl::GlibcLock>(lock), counts.waits, counts.stood_aside});
  }
  return rcl::format_json(statistics);
}

}  // namespace rclprof
