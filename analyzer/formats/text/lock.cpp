#include <fmt/core.h>

#include <algorithm>

#include "analyzer/formats/text/charts.hpp"
#include "analyzer/formats/text/parts.hpp"
#include "analyzer/formats/text/stacks.hpp"
#include "analyzer/measures/statistics.hpp"
#include "analyzer/wording/wording.hpp"
#include "support/terminal/layout.hpp"
#include "support/text/text.hpp"

namespace rclprof {
namespace {

constexpr std::size_t kMaxDetailRows = 16;
constexpr std::size_t kLabelWidth = 16;
constexpr std::size_t kAlignedFrom = 60;  // columns

std::string fact(std::string_view label, const std::string& value) {
  if (current_page().width < kAlignedFrom) {
    return wrap(styled(std::string(label) + ":", TextStyle::kDim) + " " + value, "  ", "    ");
  }
  return wrap(value, "  " + styled(fmt::format("{:{}}", label, kLabelWidth), TextStyle::kDim),
              std::string(kLabelWidth + 2, ' '));
}

std::string real_text(std::optional<double> value, int decimals) {
  return value ? fmt::format("{:.{}f}", *value, decimals) : kUnknown;
}

class LockPage {
 public:
  LockPage(const Analysis& analysis, const Assessment& assessment)
      : analysis_(analysis),
        profile_(analysis.profile),
        finding_(assessment),
        lock_(*assessment.lock),
        uses_(thread_uses(lock_)),
        sampled_(!profile_.exact && profile_.focus != lock_.id) {}

  std::string hidden_text() const {
    const Totals& totals = finding_.metrics.totals;
    const bool sampled = totals.contended == 0;
    return section(title_of(lock_.id)) + identity() +
           fact("Waiting", hidden_wait_text(finding_) +
                               (sampled ? "" : " in " + count_of(totals.contended, "wait"))) +
           (finding_.changes() ? advice() : "") +
           fact(finding_.changes() ? "Reason" : "Measured", finding_.advice.reason) +
           stacks("Waiters, by the time they waited:", sampled ? "sample" : "wait", lock_.waiters) +
           stacks("Holders, by the waiting they ended:", "wait", lock_.holders) +
           (lock_.wait_histogram.buckets.empty() ? ""
                                                 : distribution("Waits:", lock_.wait_histogram)) +
           timeline() + threads() + creation();
  }

  std::string text() const {
    return section(title_of(lock_.id)) + advice() +
           fact("Reason", reason_text(finding_, profile_)) + identity() + figures() + behaviour() +
           projection_text(analysis_, {&finding_}) + scaling_text(analysis_, finding_) +
           stacks("Waiters, by the time they waited:", "wait", lock_.waiters) +
           stacks("Holders, by the waiting they caused:", "section", lock_.holders) +
           distribution("Wait when contended:", lock_.wait_histogram) +
           distribution(sampled_ ? "Hold, of the sampled sections:" : "Hold:",
                        lock_.hold_histogram) +
           timeline() + threads() + instances() + neighbours("Nested in:", finding_.nested_in) +
           neighbours("Contains:", finding_.contains) + creation() + legend();
  }

 private:
  std::string advice() const {
    return fact("Advice", styled(advice_text(finding_, analysis_.machine), advice_style(finding_)));
  }

  std::string title_of(std::uint64_t id) const {
    const auto rank = analysis_.rank_of.find(id);
    if (rank == analysis_.rank_of.end()) return format_id(id);
    const Lock& lock = *analysis_.assessments[rank->second].lock;
    return lock.name.empty() ? format_id(id) : lock_title(lock) + " (" + format_id(id) + ")";
  }

  std::string held(std::uint64_t hold_ns) const { return hold_text(hold_ns, finding_, profile_); }

  /// Of a Totals or an Instance, after the cells that say whose they are.
  template <class Counts>
  std::vector<std::string> count_cells(std::vector<std::string> cells, const Counts& counts) const {
    cells.insert(cells.end(), {count_text(acquisitions_of(lock_, counts.acquisitions)),
                               count_text(waits_of(lock_, counts.contended)),
                               duration_text(counts.wait_ns), held(counts.hold_ns)});
    return cells;
  }

  static std::vector<TextTable::Column> count_columns(std::vector<TextTable::Column> columns) {
    columns.insert(columns.end(), {{"ACQUIRED", TextTable::kNumber, 4},
                                   {"CONTENDED", TextTable::kNumber, 2},
                                   {"WAIT", TextTable::kNumber},
                                   {"HOLD", TextTable::kNumber, 3}});
    return columns;
  }

  std::string identity() const {
    std::string text;
    if (printable(lock_.name) != lock_title(lock_)) text += fact("Name", printable(lock_.name));
    text += fact(
        "Kind",
        fmt::format("{}{}{}, id from {}", lock_.exemption ? printable(*lock_.exemption) + " " : "",
                    printable(lock_.kind),
                    is_hidden(lock_) ? "" : ", " + count_of(lock_.instance_count, "instance"),
                    printable(lock_.origin)));
    std::string place = lock_.file ? printable(*lock_.file) : "";
    if (lock_.file && lock_.line) place += fmt::format(":{}", *lock_.line);
    if (lock_.function) place += (place.empty() ? "in " : ", in ") + name_text(*lock_.function);
    text += fact("Where", place.empty() ? kUnknown : place);
    if (profile_.processes.size() > 1) text += fact("Processes", process_names(lock_, profile_));
    return text;
  }

  std::string figures() const {
    const Totals& totals = finding_.metrics.totals;
    std::string text =
        fact("In sections", fmt::format("{} of thread time: {} waiting, {} holding",
                                        share_text(finding_.metrics.cs_percent, analysis_.machine),
                                        duration_text(totals.wait_ns), held(totals.hold_ns))) +
        fact("Acquisitions",
             fmt::format("{}, of which {} contended ({}); {}", count_text(totals.acquisitions),
                         count_text(totals.contended),
                         percent_text(percent_of(totals.contended, totals.acquisitions)),
                         count_of(totals.failed, "failed attempt")));
    if (lock_.kind != "rwlock") return text;
    for (const bool readers : {true, false}) {
      const Totals side = side_totals(lock_, readers);
      text +=
          fact(readers ? "Readers" : "Writers",
               fmt::format("{}, {} contended; {} waiting, {} holding",
                           count_of(side.acquisitions, "acquisition"), count_text(side.contended),
                           duration_text(side.wait_ns), held(side.hold_ns)));
    }
    return text;
  }

  std::string blocking() const {
    const std::optional<bool> verdict = blocks(lock_);
    if (!verdict) return kUnknown;
    const auto share = [](std::optional<double> value) {
      return value ? "~" + percent_text(100 * *value) : kUnknown;
    };
    return fmt::format("{}: sleep or I/O in {} of sections and {} of hold time",
                       *verdict ? "yes" : "no", share(lock_.blocking_sections),
                       share(lock_.blocking_time));
  }

  std::string behaviour() const {
    const Fairness measures = fairness(lock_, uses_);
    return fact("Cache misses", misses_text(lock_) + (lock_.misses_per_cs ? " per section" : "")) +
           fact("Blocks", blocking()) + fact("Condition waits", count_text(lock_.condition_waits)) +
           fact("Changed thread", count_of(lock_.thread_changes, "time")) +
           fact("Changed CPU", count_of(lock_.cpu_changes, "time")) +
           fact("Fairness",
                fmt::format("LWSS {}, MTTR {}, Gini {}, RSTDDEV {}", real_text(measures.lwss, 1),
                            measures.mttr ? count_text(*measures.mttr) : kUnknown,
                            real_text(measures.gini, 3), real_text(measures.rstddev, 3)));
  }

  std::string stacks(std::string_view title, std::string_view counted,
                     const std::vector<WeightedStack>& all) const {
    return all.empty() ? "" : section(title) + weighted_stacks_text(all, counted, profile_);
  }

  static std::string distribution(std::string_view title, const Histogram& histogram) {
    const std::optional<std::uint64_t> median = quantile(histogram, 0.5);
    if (!median) return section(title, " no samples");
    return section(title,
                   fmt::format(" p50 ~{}, p99 ~{}, max {}", duration_text(*median),
                               duration_text(quantile(histogram, 0.99).value_or(histogram.max)),
                               duration_text(histogram.max))) +
           histogram_chart(histogram);
  }

  std::string timeline() const {
    if (lock_.wait_timeline_ns.empty()) return "";
    return section("Waiting over time:") +
           timeline_chart(lock_.wait_timeline_ns, profile_.timeline_step_ns);
  }

  std::string threads() const {
    std::vector<ThreadUse> shown = uses_;
    std::ranges::sort(shown, [](const ThreadUse& a, const ThreadUse& b) {
      return std::pair(b.totals.cs_ns, a.thread) < std::pair(a.totals.cs_ns, b.thread);
    });
    std::string notes = cap(shown, kMaxDetailRows);
    auto columns = count_columns({{"THREAD", TextTable::kText}, {"TID", TextTable::kNumber, 1}});
    columns.insert(columns.end(), {{"IN CS", TextTable::kNumber}, {"", TextTable::kWord}});
    TextTable table(columns);
    for (const ThreadUse& use : shown) {
      const Thread& thread = profile_.threads[use.thread];
      std::string name = printable(thread.name);
      if (profile_.processes.size() > 1) {
        name.insert(0, printable(profile_.processes[thread.process].name) + "/");
      }
      if (use.users > 1) name += fmt::format(" ({})", count_of(use.users, "thread"));
      auto cells = count_cells({name, std::to_string(thread.tid)}, use.totals);
      cells.insert(cells.end(),
                   {percent_text(is_hidden(lock_) ? std::nullopt
                                                  : percent_of(use.totals.cs_ns, use.lifetime_ns)),
                    use.incidental ? "*" : ""});
      table.add(cells);
    }
    if (std::ranges::any_of(shown, &ThreadUse::incidental)) {
      notes +=
          footnote("* hardly uses the lock, so is left out of its share and its fairness", "  ");
    }
    return section("Threads:") + table.format("  ") + notes;
  }

  std::string instances() const {
    if (lock_.instances.empty()) return "";
    std::vector<const Instance*> shown = heaviest_first(lock_.instances);
    std::string notes = cap(shown, kMaxDetailRows);
    auto columns = count_columns({{"ADDRESS", TextTable::kWord}});
    columns.push_back({"", TextTable::kWord});
    TextTable table(columns);
    for (const Instance* instance : shown) {
      auto cells = count_cells({fmt::format("{:#x}", instance->address)}, *instance);
      cells.emplace_back(instance->partial ? "*" : "");
      table.add(cells);
    }
    if (std::ranges::any_of(shown, &Instance::partial)) {
      notes += footnote("* counted only from its first contended acquisition on", "  ");
    }
    return section("Instances", fmt::format(" ({} of {} recorded one by one):",
                                            count_text(lock_.instances.size()),
                                            count_text(lock_.instance_count))) +
           table.format("  ") + notes;
  }

  std::string neighbours(std::string_view title, std::vector<Assessment::Neighbour> shown) const {
    if (shown.empty()) return "";
    const std::string more = cap(shown, kMaxDetailRows);
    std::string text = section(title);
    for (const Assessment::Neighbour& other : shown) {
      const std::string name =
          other.id == lock_.id ? "another of its instances" : title_of(other.id);
      text += wrap(name + ", " + count_of(other.count, "time"), "  ", "    ");
    }
    return text + more;
  }

  std::string creation() const {
    if (lock_.created_at.empty()) return "";
    return section(lock_.origin == "first-use" ? "First taken at:" : "Created at:") +
           stack_text(lock_.created_at, profile_, "  ");
  }

  std::string legend() const {
    const bool counted = lock_.misses_per_cs && lock_.misses_source == "papi";
    const bool estimated = lock_.misses_per_cs && !counted;
    return "\n" + (estimated ? "" : footnote("~ marks an estimate. ? is unknown.")) +
           misses_legend(profile_, estimated, counted);
  }

  const Analysis& analysis_;
  const Profile& profile_;
  const Assessment& finding_;
  const Lock& lock_;
  std::vector<ThreadUse> uses_;
  bool sampled_;  // hold times are scaled up from some of the sections
};

}  // namespace

std::string lock_text(const Analysis& analysis, const Assessment& assessment) {
  const LockPage page(analysis, assessment);
  return assessment.is_hidden() ? page.hidden_text() : page.text();
}

}  // namespace rclprof
