#include "analyzer/formats/html/source_data.hpp"

#include <algorithm>
#include <set>

#include "analyzer/findings/sites.hpp"
#include "analyzer/wording/wording.hpp"
#include "support/text/text.hpp"

namespace rclprof::html {
namespace {

constexpr std::size_t kMaxPageSourceBytes = 1'000'000;
constexpr std::size_t kLinesForEachRole = 3;
constexpr int kLinesAbove = 2;
constexpr int kLinesBelowAWait = 2;
constexpr int kLinesBelowAHold = 5;  // they show what the section does

/// About what a line adds to the page, in which a `<` takes six bytes.
std::size_t bytes_in_page(const SourceFiles::Line& line) {
  constexpr std::size_t kMembersBytes = 32;
  return kMembersBytes + line.text.size() + 5 * std::ranges::count(line.text, '<');
}

/// What follows the block that line `last` is in tells nothing of it, and nor do blank ends.
void trim_excerpt(std::vector<SourceFiles::Line>& lines, int last) {
  const auto anchor = std::ranges::find(lines, last, &SourceFiles::Line::number);
  if (anchor != lines.end()) {
    const std::size_t depth = anchor->text.find_first_not_of(' ');
    const auto closing = std::find_if(anchor + 1, lines.end(), [&](const SourceFiles::Line& line) {
      const std::size_t start = line.text.find_first_not_of(' ');
      return start < depth && line.text[start] == '}';
    });
    if (closing != lines.end()) lines.erase(closing + 1, lines.end());
  }
  while (!lines.empty() && lines.back().text.empty()) lines.pop_back();
  while (!lines.empty() && lines.front().text.empty()) lines.erase(lines.begin());
}

}  // namespace

SourceData::SourceData(const View& view, JsonWriter& json)
    : profile_(view.analysis.profile),
      json_(json),
      files_(profile_),
      wanted_(view.request.source) {}

/// The time goes to the line that a finding would show for this stack.
void SourceData::add(Times& times, Role role, const Stack& stack, std::uint64_t ns) const {
  if (!wanted_ || ns == 0) return;
  const Frame* frame = site_at(Finding::Site::Role::kWaits, "", stack, profile_).source;
  if (frame == nullptr || !frame->file || !frame->line) return;
  LineTimes& line = times[{*frame->file, *frame->line}];
  line.frame = frame;
  line.*role = saturating_add(line.*role, ns);
}

SourceData::Times SourceData::times_of(const Lock& lock) const {
  Times times;
  for (const auto& [role, stacks] : {std::pair(&LineTimes::waited_ns, &lock.waiters),
                                     std::pair(&LineTimes::caused_ns, &lock.holders),
                                     std::pair(&LineTimes::retried_ns, &lock.retriers)}) {
    for (const WeightedStack& weighted : *stacks)
      add(times, role, weighted.stack, weighted.wait_ns);
  }
  return times;
}

/// A hang may involve several locks, and each of its sites is one wait that never ended.
SourceData::Times SourceData::times_at(const Finding::Site& site, const Finding& finding) const {
  const bool hangs = finding.cause == Cause::kDeadlock || finding.cause == Cause::kNeverReleased;
  if (!hangs && finding.lock != nullptr) return times_of(*finding.lock);
  Times times;
  for (const StuckWait& wait : profile_.stuck_waits) {
    if (&wait.stack == site.stack) add(times, &LineTimes::waited_ns, wait.stack, wait.wait_ns);
  }
  return times;
}

SourceData::Lines SourceData::take(const Frame& frame, int first, int last, bool holds) {
  if (!wanted_ || cut_) return {};
  const int own = frame.line.value_or(first);
  Lines lines = files_.around(frame, own - first + kLinesAbove,
                              last - own + (holds ? kLinesBelowAHold : kLinesBelowAWait));
  trim_excerpt(lines, last);
  for (const SourceFiles::Line& line : lines) bytes_ += bytes_in_page(line);
  cut_ = bytes_ > kMaxPageSourceBytes;
  return cut_ ? Lines() : lines;
}

void SourceData::excerpt(const Frame& frame, const Lines& lines, const Times& times) {
  const std::string_view file = frame.file ? std::string_view(*frame.file) : "";
  json_.field("file", printable(file));
  json_.key("lines").objects(lines, [&](const SourceFiles::Line& line) {
    json_.field("number", line.number);
    json_.field("text", line.text);
    const auto found = times.find({file, line.number});
    if (found == times.end()) return;
    const LineTimes& time = found->second;
    if (time.waited_ns != 0) json_.field("waited", time.waited_ns);
    if (time.caused_ns != 0) json_.field("caused", time.caused_ns);
    if (time.retried_ns != 0) json_.field("retried", time.retried_ns);
  });
}

void SourceData::sites(const Finding& finding) {
  json_.objects(finding.sites, [&](const Finding::Site& site) {
    json_.field("label", site.label);
    if (site.source == nullptr) return;
    const bool holds = site.role == Finding::Site::Role::kHolds ||
                       site.role == Finding::Site::Role::kHoldsAndWaits;
    const int number = site.source->line.value_or(0);
    const Lines lines = take(*site.source, number, number, holds);
    if (lines.empty()) return;
    json_.field("line", number);
    json_.key("excerpt").object([&] { excerpt(*site.source, lines, times_at(site, finding)); });
  });
}

void SourceData::heaviest_lines(const Lock& lock) {
  const Times times = cut_ ? Times() : times_of(lock);
  std::vector<const LineTimes*> ranked;
  ranked.reserve(times.size());
  for (const auto& [place, line] : times) ranked.push_back(&line);
  std::set<const LineTimes*> chosen;
  for (const Role role : {&LineTimes::waited_ns, &LineTimes::caused_ns, &LineTimes::retried_ns}) {
    std::ranges::stable_sort(ranked, std::greater(), role);
    for (std::size_t i = 0; i < std::min(ranked.size(), kLinesForEachRole); ++i) {
      if (ranked[i]->*role != 0) chosen.insert(ranked[i]);
    }
  }

  // Lines whose surroundings meet share one excerpt, which is named for the heaviest of them.
  struct Stretch {
    std::string_view file;
    int first;
    int last;
    bool ends_with_a_hold;
    const LineTimes* heaviest;
  };
  std::vector<Stretch> stretches;
  for (const auto& [place, line] : times) {
    const auto& [file, number] = place;
    if (!chosen.contains(&line) || number < 1) continue;
    if (stretches.empty() || stretches.back().file != file ||
        number - stretches.back().last > kLinesBelowAHold + kLinesAbove + 1) {
      stretches.push_back({file, number, number, false, &line});
    }
    Stretch& stretch = stretches.back();
    stretch.last = number;
    stretch.ends_with_a_hold = line.caused_ns != 0;
    if (line.most_ns() > stretch.heaviest->most_ns()) stretch.heaviest = &line;
  }
  std::ranges::stable_sort(stretches, std::greater(),
                           [](const Stretch& stretch) { return stretch.heaviest->most_ns(); });

  json_.list([&] {
    for (const Stretch& stretch : stretches) {
      const Frame& frame = *stretch.heaviest->frame;
      const Lines lines = take(frame, stretch.first, stretch.last, stretch.ends_with_a_hold);
      if (lines.empty()) continue;
      json_.object([&] {
        json_.field("label", frame_text(&frame));
        json_.key("excerpt").object([&] { excerpt(frame, lines, times); });
      });
    }
  });
}

void SourceData::state() {
  json_.field("wanted", wanted_);
  json_.field("cut", cut_);
  json_.field("changed", files_.change_note());
}

}  // namespace rclprof::html
