#include "runtime/apply/stats.hpp"

#include <map>
#include <nlohmann/json.hpp>

#include "common/settle_ids.hpp"
#include "support/text.hpp"

namespace rclprof {
namespace {

namespace session = rcl::session;
using Json = nlohmann::ordered_json;

constexpr std::size_t kHomecomings = std::size(session::kHomecomingNames);

struct LockTotals {
  rcl::Algorithm algorithm = rcl::Algorithm::kPosix;
  rcl::Restriction restriction = rcl::Restriction::kNone;
  std::uint64_t instances = 0;
  std::uint64_t acquisitions = 0;
  std::uint64_t delegated = 0;
  std::uint64_t went_home[kHomecomings] = {};
};

std::map<std::uint64_t, LockTotals> lock_totals(const ArenaSnapshot& snapshot,
                                                const session::FlatPlan& plan) {
  std::vector<rcl::Reference> references;
  std::vector<rcl::SiteKey> keys;
  snapshot.for_each<session::Site>([&](rcl::Reference reference, const session::Site& site) {
    if (site.entry >= plan.lock_count || site.restriction > rcl::Restriction::kProcessShared)
      return;
    references.push_back(reference);
    keys.push_back(site.key);
  });
  const std::vector<std::uint64_t> ids = rcl::settle_ids(keys);

  std::map<std::uint64_t, LockTotals> totals;
  for (std::uint32_t entry = 0; entry < plan.lock_count && !plan.for_all; ++entry) {
    totals[plan.locks[entry].id].algorithm = plan.locks[entry].algorithm;
  }
  std::map<rcl::Reference, LockTotals*> by_site;
  for (std::size_t i = 0; i < references.size(); ++i) {
    const session::Site& site = *snapshot.find<session::Site>(references[i]);
    LockTotals& lock = totals[plan.for_all ? ids[i] : plan.locks[site.entry].id];
    lock.algorithm = plan.locks[site.entry].algorithm;
    lock.restriction = std::max(lock.restriction, site.restriction);
    lock.instances += site.instances;
    by_site[references[i]] = &lock;
  }
  snapshot.for_each<session::Counts>([&](rcl::Reference, const session::Counts& counts) {
    const auto lock = by_site.find(counts.site);
    if (lock == by_site.end()) return;
    lock->second->acquisitions += counts.acquisitions;
    lock->second->delegated += counts.delegated;
    for (std::size_t i = 0; i < kHomecomings; ++i)
      lock->second->went_home[i] += counts.went_home[i];
  });
  return totals;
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
  for (std::size_t i = 0; i < kHomecomings; ++i) {
    json["went_home"][session::kHomecomingNames[i]] = lock.went_home[i];
  }
  return json;
}

Json servers_json(const ArenaSnapshot& snapshot) {
  std::map<std::pair<int, int>, rcl::ServerLoad> loads;
  snapshot.for_each<session::Server>([&](rcl::Reference, const session::Server& server) {
    loads[{server.id, server.cpu}] += server.load;
  });
  Json servers = Json::array();
  for (const auto& [key, load] : loads) {
    const auto rate = [known = load.client_scans != 0](double value) {
      return known ? Json(value) : Json();
    };
    servers.push_back({{"id", key.first},
                       {"cpu", key.second},
                       {"sections", load.sections},
                       {"use_rate", rate(load.use_rate())},
                       {"false_serialization_rate", rate(load.false_serialization_rate())}});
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
