// Names the modules whose lack of unwind information has cost the profile something.

#include <fmt/format.h>

#include <filesystem>
#include <map>

#include "profiler/collector/collection.hpp"

namespace rclprof::collection {
namespace {

/// Waits behind cut stacks are worth a warning from this share of the run, and this length.
constexpr std::uint64_t kNotablePercent = 1;
constexpr std::uint64_t kNotableNs = 1'000'000;

struct CutStackHarm {
  bool merges_locks = false;
  std::uint64_t wait = 0;  // in ticks
};

/// Empty unless the trace was cut short.
std::string module_that_cut(const ArenaSnapshot& snapshot, Reference reference) {
  const auto* trace = snapshot.find<recording::Trace>(reference);
  if (trace == nullptr || trace->cut_short == 0) return {};
  const std::span<const char> tail = ArenaSnapshot::tail_of(*trace);
  if (trace->size == 0 || trace->size > tail.size() / sizeof(recording::Address)) return {};
  const auto& last = reinterpret_cast<const recording::Address*>(tail.data())[trace->size - 1];
  const auto* module = snapshot.find<recording::Module>(last.module);
  return module != nullptr ? text_in(ArenaSnapshot::tail_of(*module)) : std::string();
}

}  // namespace

void warn_of_cut_stacks(Collection& collection) {
  const ArenaSnapshot& snapshot = collection.recording;
  std::map<std::string, CutStackHarm> harms;
  snapshot.for_each<recording::Site>([&](Reference, const recording::Site& site) {
    if (site.instances < 2) return;
    harms[module_that_cut(snapshot, site.made_at)].merges_locks = true;
  });
  snapshot.for_each<recording::StackWeight>([&](Reference, const recording::StackWeight& weight) {
    if (collection.usage_at(weight.usage) == nullptr) return;  // an idle wait
    add(harms[module_that_cut(snapshot, weight.trace)].wait, weight.wait);
  });
  harms.erase("");

  const std::uint64_t notable =
      std::max(kNotableNs, collection.profile.duration_ns / 100 * kNotablePercent);
  std::vector<std::string> modules;
  bool merges_locks = false;
  for (const auto& [module, harm] : harms) {
    if (!harm.merges_locks && collection.nanoseconds(harm.wait) < notable) continue;
    modules.push_back(std::filesystem::path(module).lexically_normal());
    merges_locks = merges_locks || harm.merges_locks;
  }
  if (modules.empty()) return;
  collection.profile.warnings.push_back(fmt::format(
      "Stacks are cut short by a lack of unwind information in {}, so {}. Build such code with "
      "-fasynchronous-unwind-tables, keep its .eh_frame and .eh_frame_hdr sections, and give "
      "assembly code .cfi directives.",
      fmt::join(modules, ", "),
      merges_locks ? "callers are missing, and locks made by different ones may share a row"
                   : "the callers of waiting and holding code are missing"));
}

}  // namespace rclprof::collection
