#include "commands/tune/contest.hpp"

#include <algorithm>
#include <numeric>
#include <random>

#include "support/error.hpp"
#include "support/statistics.hpp"

namespace rclprof::tuner {
namespace {

constexpr int kMostPairs = 20;
constexpr double kConfirmingShare = 0.4;  // of the budget
constexpr double kSlack = 1.2;

class Contest {
 public:
  explicit Contest(const Rules& rules)
      : rules_(rules), random_(rules.seed), left_(rules.budget_seconds), field_(rules.candidates) {
    result_.candidates.resize(rules.candidates);
    std::iota(field_.begin(), field_.end(), 0);
  }

  Result hold() {
    choose();
    if (result_.bare.costs.empty()) return result_;
    // The next one gets a turn only if this one breaks. Trying until one wins would bias the claim.
    for (const std::size_t candidate : ranking_) {
      const Standing& standing = result_.candidates[candidate];
      if (standing.dropped) continue;
      if (median(standing.costs) >= median(result_.bare.costs)) break;
      result_.gain = confirm(candidate);
      if (standing.dropped) continue;
      result_.finalist = candidate;
      break;
    }
    return result_;
  }

 private:
  Standing& standing_of(Entrant entrant) {
    return entrant ? result_.candidates[*entrant] : result_.bare;
  }

  /// Nothing if it failed, or if that would take more of the budget than `reserve` leaves.
  std::optional<double> run(Entrant entrant, double reserve) {
    const double allowed = left_ - reserve;
    if (allowed < rules_.run_seconds) return std::nullopt;
    // The bare program is never taken for hung: the budget alone bounds it.
    const bool own_limit = entrant && rules_.timeout_seconds <= allowed;
    const Reading reading = rules_.run(entrant, own_limit ? rules_.timeout_seconds : allowed);
    left_ -= reading.seconds;
    Standing& standing = standing_of(entrant);
    if (reading.timed_out && !own_limit) {
      standing.remark = "was cut short by the budget";
      return std::nullopt;
    }
    if (!reading.cost && !entrant) {
      throw Error("without any plan, a later run " + reading.remark + ". Runs must be repeatable.");
    }
    if (!reading.remark.empty()) standing.remark = reading.remark;
    standing.dropped = !reading.cost;
    return reading.cost;
  }

  /// Successive halving: the slower half leaves after each heat.
  void choose() {
    const double reserve =
        std::max(2 * kLeastPairs * kSlack * rules_.run_seconds,
                 std::min(kConfirmingShare * left_, 2 * kMostPairs * kSlack * rules_.run_seconds));
    std::size_t runs = 0;
    for (std::size_t size = field_.size(); size > 0; size = size > 2 ? (size + 1) / 2 : 0) {
      runs += size + 1;
    }
    const auto affordable = (left_ - reserve) / (static_cast<double>(runs) * rules_.run_seconds);
    const int rounds = affordable >= 3 * kSlack ? 3 : affordable >= 2 * kSlack ? 2 : 1;
    rules_.announce("choosing", std::nullopt, rounds * runs);
    while (!field_.empty()) {
      for (int round = 0; round < rounds; ++round) run_round(reserve);
      std::erase_if(field_, [&](std::size_t candidate) {
        return standing_of(candidate).dropped || standing_of(candidate).costs.empty();
      });
      std::stable_sort(field_.begin(), field_.end(), [&](std::size_t a, std::size_t b) {
        return median(standing_of(a).costs) < median(standing_of(b).costs);
      });
      const std::size_t stay = field_.size() > 2 ? (field_.size() + 1) / 2 : 0;
      ranking_.insert(ranking_.begin(), field_.begin() + static_cast<long>(stay), field_.end());
      field_.resize(stay);
    }
  }

  void run_round(double reserve) {
    std::vector<Entrant> order = {std::nullopt};
    order.insert(order.end(), field_.begin(), field_.end());
    // The first round keeps its order, so that a short budget goes to the likeliest.
    if (!result_.bare.costs.empty()) std::shuffle(order.begin(), order.end(), random_);
    for (const Entrant entrant : order) {
      if (standing_of(entrant).dropped) continue;
      if (const auto cost = run(entrant, reserve)) standing_of(entrant).costs.push_back(*cost);
    }
  }

  /// The number of pairs is fixed beforehand, and a coin orders each: the interval needs both.
  std::optional<Gain> confirm(std::size_t candidate) {
    const int pairs = static_cast<int>(
        std::clamp<double>(left_ / (2 * rules_.run_seconds), kLeastPairs, kMostPairs));
    rules_.announce("confirming", candidate, 2 * pairs);
    std::vector<double> ratios;
    while (std::ssize(ratios) < pairs) {
      const bool bare_first = random_() % 2 == 0;
      const auto first = run(bare_first ? Entrant() : candidate, 0);
      const auto second = first ? run(bare_first ? candidate : Entrant(), 0) : std::nullopt;
      if (!first || !second) break;
      ratios.push_back(bare_first ? *first / *second : *second / *first);
    }
    return standing_of(candidate).dropped ? std::nullopt : estimate_gain(ratios);
  }

  const Rules& rules_;
  std::mt19937 random_;
  double left_;                       // of the budget
  std::vector<std::size_t> field_;    // those still in the running
  std::vector<std::size_t> ranking_;  // those that have left it, the best first
  Result result_;
};

}  // namespace

double least_budget(double run_seconds) { return (2 * kLeastPairs + 3) * kSlack * run_seconds; }

Result hold_contest(const Rules& rules) { return Contest(rules).hold(); }

}  // namespace rclprof::tuner
