#include "profiler/observer/spin_search.hpp"

#include <algorithm>

#include "in_target/glibc/system_modules.hpp"
#include "support/text/names.hpp"

namespace rclprof {
namespace {

constexpr std::size_t kMaxSpots = 1 << 16;
constexpr std::size_t kMaxPausingCallees = 2;
/// Doubtful samples count only if they are this share of a thread's.
constexpr double kLeastDoubtfulShare = 0.3;

/// Whether the spinning is part of a wait that the recorder times.
bool is_under_hook(std::span<const ProcessView::Step> steps) {
  for (const ProcessView::Step& step : steps) {
    const std::string name(file_name(step.frame.module));
    if (name.starts_with("libc.so") || rcl::is_openmp_runtime(name.c_str())) continue;
    // The recorder's frames also start each thread, and then only glibc's follow them.
    return is_in_recorder(step.frame) &&
           std::any_of(&step, steps.data() + steps.size(), [](const auto& outer) {
             return !is_in_recorder(outer.frame) &&
                    !file_name(outer.frame.module).starts_with("libc.so");
           });
  }
  return false;
}

}  // namespace

const SpinSearch::Spot& SpinSearch::spot_at(std::uint64_t pc) {
  if (spots_.size() == kMaxSpots) spots_.clear();
  const auto [entry, is_new] = spots_.try_emplace(pc);
  Spot& spot = entry->second;
  if (const auto place = is_new ? process_.place_of(pc) : std::nullopt) {
    spot.offset = place->offset;
    spot.pauses = is_at_pause(place->code, place->offset);
    QuietLoop loop(place->code, place->offset, false);
    if (loop.spin() != Spin::kNone) spot.loop = std::move(loop);
  }
  return spot;
}

/// For a pause in a function of its own, such as one that backs off.
Spin SpinSearch::spin_of_callers(std::span<const ProcessView::Step> steps) {
  for (std::size_t depth = 1; depth < steps.size() && depth <= kMaxPausingCallees; ++depth) {
    const auto place = process_.place_of(steps[depth].pc);
    const Spin spin = place ? QuietLoop(place->code, place->offset, true).spin() : Spin::kNone;
    if (spin != Spin::kNone) return spin;
  }
  return Spin::kNone;
}

std::optional<SpinSearch::Found> SpinSearch::examine(const rcl::arch::Registers& registers,
                                                     std::span<const char> stack) {
  const Spot& spot = spot_at(registers.pc);
  if (!spot.loop && !spot.pauses) return std::nullopt;
  Found found{spot.loop ? spot.loop->spin() : Spin::kNone, true};
  if (spot.loop && !spot.pauses) {
    rcl::arch::Registers in_file = registers;
    in_file.pc = spot.offset;
    const std::optional<bool> goes_round = spot.loop->goes_round(in_file);
    // Without a pause or an attempt, `while (!stop) ++count;` would pass for waiting.
    if (goes_round == false || (found.spin == Spin::kWatching && !spot.loop->has_attempt()))
      return std::nullopt;
    found.certain = goes_round.has_value();
    if (found.certain) found.spin = Spin::kForLock;  // a failed attempt is contention in any case
  }
  const std::vector<ProcessView::Step> steps = process_.walk(registers, stack);
  if (found.spin == Spin::kNone) found.spin = spin_of_callers(steps);
  if (found.spin == Spin::kNone || steps.empty() || is_under_hook(steps)) return std::nullopt;
  found.stack = frames_of(steps);
  return found;
}

void SpinSearch::drain(Sampler& sampler, rcl::Reference thread, double sample_ns) {
  std::vector<Found> spins;
  double samples = 0;
  sampler.drain([&](const rcl::arch::Registers& registers, std::span<const char> stack) {
    ++samples;
    if (std::optional<Found> found = examine(registers, stack)) spins.push_back(std::move(*found));
  });
  const auto doubtful = static_cast<double>(std::ranges::count(spins, false, &Found::certain));
  for (const auto& [spin, certain, stack] : spins) {
    if (!certain && doubtful < kLeastDoubtfulShare * samples) continue;
    using rcl::recording::Kind;
    writer_.add_wait(thread, spin == Spin::kForLock ? Kind::kSpinning : Kind::kBusyWait,
                     writer_.trace_of(stack), static_cast<std::uint64_t>(sample_ns));
  }
}

}  // namespace rclprof
