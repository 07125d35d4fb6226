#include "commands/apply/stats.hpp"

#include <map>
#include <nlohmann/json.hpp>

#include "in_target/identity/settle_ids.hpp"
#include "support/text/text.hpp"

namespace rclprof {
namespace {

namespace session = rcl::session;
using Json = nlohmann::ordered_json;

constexpr std::size_t kHomecomings = std::size(session::kHomecomingNames);

struct LockTotals {
  rcl::Algorithm algorithm = rcl::Algorithm::kPosix;
  rcl::Restriction restriction = rcl::Restriction::kNone;
  std::optional<std::uint64_t> current_id;  // if it is not the plan's
  std::uint64_t instances = 0;
  std::uint64_t acquisitions = 0;
  std::uint64_t delegated = 0;
  std::uint64_t refused = 0;
  std::uint64_t withdrawn = 0;
  std::uint64_t moves = 0;
  std::uint64_t restricted = 0;
  std::uint64_t switches = 0;
  std::uint64_t trials = 0;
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

/// Null if nothing was measured.
Json ratio(std::uint64_t part, std::uint64_t whole) {
  return whole == 0 ? Json() : Json(static_cast<double>(part) / static_cast<double>(whole));
}

std::map<std::uint64_t, LockTotals> lock_totals(const ArenaSnapshot& snapshot,
                                                const session::FlatPlan& plan) {
  std::vector<rcl::Reference> references;
  std::vector<rcl::SiteKey> keys;
  snapshot.for_each<session::Site>([&](rcl::Reference reference, const session::Site& site) {
    if (site.entry >= plan.lock_count || site.restriction > rcl::Restriction::kProcessShared) {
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
    if (planned != 0 && planned != site.key.own && planned != site.key.family)
      lock.current_id = ids[i];
    lock.algorithm = plan.locks[site.entry].algorithm;
    lock.restriction = std::max(lock.restriction, site.restriction);
    lock.instances += site.instances;
    lock.moves += site.moves;
    lock.switches += site.switches;
    lock.trials += site.trials;
    by_site[references[i]] = &lock;
  }
  snapshot.for_each<session::Counts>([&](rcl::Reference, const session::Counts& counts) {
    const auto lock = by_site.find(counts.site);
    if (lock == by_site.end()) return;
    lock->second->acquisitions += counts.acquisitions;
    lock->second->delegated += counts.delegated;
    lock->second->restricted += counts.restricted;
    lock->second->refused += counts.refused;
    lock->second->withdrawn += counts.withdrawn;
    for (std::size_t i = 0; i < kHomecomings; ++i) {
      lock->second->went_home[i] += counts.went_home[i];
    }
  });
  return totals;
}

Json auto_json(const LockTotals& lock) {
  const std::uint64_t others = std::min(lock.restricted + lock.delegated, lock.acquisitions);
  return {{"posix", lock.acquisitions - others},
          {"loiter", lock.restricted},
          {"rcl", lock.delegated},
          {"switches", lock.switches},
          {"trials", lock.trials}};
}

Json lock_json(std::uint64_t id, const LockTotals& lock) {
  Json json = {{"id", format_id(id)},         {"algorithm", rcl::name_of(lock.algorithm)},
               {"instances", lock.instances}, {"acquisitions", lock.acquisitions},
               {"delegated", lock.delegated}, {"restriction", nullptr}};
  if (lock.restriction != rcl::Restriction::kNone) {  // it was left alone, and not counted either
    json["restriction"] = rcl::kRestrictionNames[static_cast<std::size_t>(lock.restriction)];
    if (lock.acquisitions == 0) {
      json["algorithm"] = rcl::name_of(rcl::Algorithm::kPosix);
      json["acquisitions"] = nullptr;
    }
  }
  if (lock.current_id) json["current_id"] = format_id(*lock.current_id);
  json["refused"] = lock.refused;
  json["withdrawn"] = lock.withdrawn;
  json["moves"] = lock.moves;
  json["auto"] =
      json["algorithm"] == rcl::name_of(rcl::Algorithm::kAuto) ? auto_json(lock) : Json();
  for (std::size_t i = 0; i < kHomecomings; ++i) {
    json["went_home"][session::kHomecomingNames[i]] = lock.went_home[i];
  }
  return json;
}

Json servers_json(const ArenaSnapshot& snapshot) {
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
  Json servers = Json::array();
  for (const auto& [key, server] : totals) {
    const auto rate = [known = server.load.client_scans != 0](double value) {
      return known ? Json(value) : Json();
    };
    servers.push_back({{"id", key.first},
                       {"cpu", key.second},
                       {"realtime", server.realtime},
                       {"sections", server.sections},
                       {"use_rate", rate(server.load.use_rate())},
                       {"false_serialization_rate", rate(server.load.false_serialization_rate())},
                       {"misses_per_cs", ratio(server.misses.misses, server.misses.sections)},
                       {"slow_path_rate", ratio(server.went_home, server.sections)},
                       {"manager_wakeups", server.interventions}});
  }
  return servers;
}

}  // namespace

std::string format_stats(const ArenaSnapshot& session, const session::FlatPlan& plan) {
  Json locks = Json::array();
  for (const auto& [id, totals] : lock_totals(session, plan)) {
    if (!plan.for_all || totals.instances != 0) locks.push_back(lock_json(id, totals));
  }
  const Json stats = {{"schema", 1},
                      {"complete", !session.header<session::Header>().lost_stats},
                      {"locks", std::move(locks)},
                      {"servers", servers_json(session)}};
  return stats.dump(2) + "\n";
}

}  // namespace rclprof
