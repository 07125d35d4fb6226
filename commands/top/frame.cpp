#include "commands/top/frame.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <functional>
#include <map>
#include <span>
#include <utility>

#include "analyzer/wording/wording.hpp"
#include "support/terminal/layout.hpp"
#include "support/text/text.hpp"

namespace rclprof::live {
namespace {

constexpr std::size_t kPlainRows = 20;
constexpr std::size_t kPlainDetailLines = 13;
constexpr std::size_t kFindingLines = 3;
constexpr std::size_t kFindingsFromRows = 20;  // of the window
constexpr std::size_t kMaxDetailLines = 17;
constexpr std::size_t kMinDetailLines = 5;
constexpr std::size_t kMinNameWidth = 12;
constexpr std::size_t kMaxPlaceWidth = 32;
constexpr std::string_view kGap = "  ";

constexpr std::array kHelp = {
    "j k, arrows  Select a lock (also PgUp, PgDn, End)",
    "g, Home      Keep the selection on the first row",
    "s            Sort by the next column",
    "/            Filter by name or place; Enter keeps the filter, Esc drops it",
    "t            Totals since the start, or the last interval again",
    "p, space     Pause the view; the program goes on",
    "q            Quit; the program goes on",
    "",
    "IN CS        Its threads' time from calling lock to the end of unlock",
    "ACQ/S        Acquisitions in a second",
    "CONTENDED    The share of them that had to wait",
    "WAIT/S       Waiting in a second, summed over threads",
    "NOW          A hold or a wait that has lasted 0.1 s, and still goes on",
    "?  -         Not measured; nothing to measure",
};

void append(Lines& lines, const Lines& more) {
  lines.insert(lines.end(), more.begin(), more.end());
}

std::string padded(std::string_view text, std::size_t width) {
  std::string cut = fit(text, width);
  return cut.append(width - std::min(width, display_width(cut)), ' ');
}

/// Drops whole parts from the end until the text fits, since the start says the most.
std::string shorten(std::string_view text, std::string_view separator, std::size_t width) {
  while (display_width(text) > width && text.rfind(separator) != std::string_view::npos) {
    text = text.substr(0, text.rfind(separator));
  }
  return fit(text, width);
}

std::string clock_text(std::uint64_t ns) {
  const std::uint64_t seconds = ns / 1'000'000'000;
  return fmt::format("{}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60);
}

/// Three significant digits, so that the column keeps its width.
std::string quantity_text(double value) {
  constexpr std::array kUnits = {"", "k", "M", "G", "T", "P"};
  std::size_t unit = 0;
  for (; value >= 999.5 && unit + 1 < kUnits.size(); ++unit) value /= 1000;
  if (unit == 0) return fmt::format("{:.{}f}", value, value > 0 && value < 0.95 ? 2 : 0);
  return fmt::format("{:.{}f}{}", value, value >= 99.95 ? 0 : value >= 9.995 ? 1 : 2, kUnits[unit]);
}

std::string notice(const Scene& scene) {
  if (scene.reading.state == RunState::kEnded)
    return "The program has ended. These are its totals.";
  if (scene.view.paused) return "Paused. The program goes on; p resumes the view.";
  switch (scene.reading.state) {
    case RunState::kStopped:
      return "The program is stopped by a signal.";
    case RunState::kUnseen:
      return "No profiled process is running, but rclprof run has not finished.";
    case RunState::kAbandoned:
      return "The program outlives rclprof run, so long sections are known less well.";
    default:
      return scene.reading.incomplete ? "The recording is full or damaged: figures are too low."
                                      : "";
  }
}

Lines header(const Scene& scene, std::size_t width) {
  const Reading& reading = scene.reading;
  std::string who = reading.pids.empty() ? "" : fmt::format("pid {}: ", reading.pids.front());
  if (reading.pids.size() > 1)
    who.insert(who.size() - 2, fmt::format(" +{}", reading.pids.size() - 1));
  const auto alive = std::ranges::count_if(reading.threads, &Reading::Thread::alive);
  const std::string threads = reading.state == RunState::kEnded
                                  ? ""
                                  : count_of(static_cast<std::uint64_t>(alive), "thread") + ", ";
  const std::string span =
      scene.view.totals ? "In total" : "Last " + duration_text(scene.interval.length_ns);
  const std::string figures =
      fmt::format("{}{} elapsed. {}: {} of thread time lost to locks", threads,
                  clock_text(reading.elapsed_ns), span, percent_text(scene.interval.lost_percent));
  const std::string warning = notice(scene);
  return {{fit(who + reading.command, width), TextStyle::kBold},
          {shorten(figures, " of ", width)},
          warning.empty() ? Line{shorten(scene.interval.budget, ", ", width)}
                          : Line{shorten(warning, " ", width), TextStyle::kYellow}};
}

/// Up to `most` lines. The worst finding may take them all.
Lines finding_lines(const Interval& interval, std::size_t width, std::size_t most) {
  constexpr std::size_t kNumberWidth = 3;
  Lines lines;
  for (std::size_t rank = 0; rank < interval.findings.size() && width > 2 * kNumberWidth; ++rank) {
    std::string lead = fmt::format("{}. ", rank + 1);
    for (std::string_view rest = interval.findings[rank]; !rest.empty() && lines.size() < most;
         lead = "   ") {
      const std::size_t room = width - lead.size();
      lines.push_back({lead + (lines.size() + 1 == most ? fit(std::exchange(rest, ""), room)
                                                        : std::string(take_line(rest, room)))});
    }
  }
  return lines;
}

std::string now_text(const Interval::Lock& row) {
  if (row.deadlocked) return "deadlock?";
  if (row.stalls.empty()) return "";
  return (row.stalls.front().holds ? "held " : "wait ") + duration_text(row.stalls.front().ns);
}

/// The figures have fixed widths, so that the columns stand still from one frame to the next.
class Table {
 public:
  Table(const Scene& scene, std::size_t width) : scene_(scene), width_(width) {
    std::size_t longest_name = kMinNameWidth;
    std::size_t longest_place = std::string_view("WHERE").size();
    for (const Interval::Lock& row : scene.interval.locks) {
      has_now_ = has_now_ || !row.stalls.empty();
      longest_name = std::max(longest_name, row.lock->name.size());
      longest_place = std::max(longest_place, row.lock->place.size());
    }
    const std::size_t taken = kGap.size() + figures("", "", "", "", "").size();
    const std::size_t room = std::max(width, taken + kMinNameWidth) - taken;
    if (room >= 2 * kMinNameWidth + kGap.size()) {
      const std::size_t shared = room - kGap.size();
      const std::size_t spare = shared - std::min(longest_name, shared);
      place_width_ = std::min({longest_place, kMaxPlaceWidth, std::max(shared * 2 / 5, spare)});
    }
    name_width_ =
        std::min(longest_name, room - (place_width_ != 0 ? place_width_ + kGap.size() : 0));
  }

  Line heading() const {
    const bool totals = scene_.view.totals;
    return {line(kGap, "LOCK", "WHERE",
                 figures("IN CS", totals ? "ACQ" : "ACQ/S", "CONTENDED", totals ? "WAIT" : "WAIT/S",
                         "NOW")),
            TextStyle::kBold};
  }

  Line row(const Interval::Lock& row, bool selected) const {
    const double seconds =
        scene_.view.totals ? 1 : static_cast<double>(scene_.interval.length_ns) / 1e9;
    const Totals& totals = row.totals;
    std::string taken = kUnknown;
    std::string wait = kUnknown;
    if (seconds > 0) {
      taken = quantity_text(static_cast<double>(totals.acquisitions) / seconds);
      const double wait_ns = std::min(static_cast<double>(totals.wait_ns) / seconds, 1e18);
      wait = totals.wait_ns == 0 ? "0" : duration_text(static_cast<std::uint64_t>(wait_ns));
    }
    const bool hidden = is_hidden_kind(row.lock->kind);
    const auto contended = percent_of(totals.contended, totals.acquisitions);
    const TextStyle style = row.deadlocked        ? TextStyle::kRed
                            : selected            ? TextStyle::kCyan
                            : !row.stalls.empty() ? TextStyle::kYellow
                            : row.used            ? TextStyle::kPlain
                                                  : TextStyle::kDim;
    return {line(selected ? "> " : kGap, row.lock->name, row.lock->place,
                 hidden ? figures(kUnknown, kUnknown, kUnknown, wait, now_text(row))
                        : figures(percent_text(row.cs_percent), taken,
                                  contended ? percent_text(contended) : "-", wait, now_text(row))),
            style};
  }

 private:
  std::string figures(std::string_view share, std::string_view taken, std::string_view contended,
                      std::string_view wait, std::string_view now) const {
    return fmt::format("  {:>6}  {:>5}  {:>9}  {:>7}", share, taken, contended, wait) +
           (has_now_ ? fmt::format("  {:<12}", now) : "");
  }

  std::string line(std::string_view mark, std::string_view name, std::string_view place,
                   const std::string& rest) const {
    std::string text = std::string(mark) + padded(fit_name(name, name_width_), name_width_);
    if (place_width_ != 0) text.append(kGap).append(padded(place, place_width_));
    text += rest;
    return shorten(text.substr(0, text.find_last_not_of(' ') + 1), kGap, width_);
  }

  const Scene& scene_;
  std::size_t width_;
  std::size_t name_width_ = 0;
  std::size_t place_width_ = 0;  // 0 if there is no room for the column
  bool has_now_ = false;
};

Lines stall_lines(const Interval::Lock& row, std::size_t width) {
  Lines lines;
  for (const Interval::Stall& stall : row.stalls) {
    std::string text =
        fmt::format("  thread {} ({}) has {} for {}", stall.thread->tid, stall.thread->name,
                    stall.holds ? "held it" : "waited", duration_text(stall.ns));
    if (stall.awaited != nullptr) text += ", and waits for " + stall.awaited->name;
    lines.push_back({fit(text, width), row.deadlocked ? TextStyle::kRed : TextStyle::kPlain});
  }
  return lines;
}

/// Places that differ only in what does not fit are shown as one.
Lines share_lines(std::span<const Interval::Share> shares, std::size_t width) {
  constexpr std::size_t kLeadWidth = 10;
  std::uint64_t whole = 0;
  std::map<std::string, std::uint64_t> sums;
  for (const Interval::Share& share : shares) {
    whole = saturating_add(whole, share.wait_ns);
    std::uint64_t& sum = sums[shorten(share.place, kCalledBy, width - std::min(width, kLeadWidth))];
    sum = saturating_add(sum, share.wait_ns);
  }
  std::vector<Interval::Share> shown;
  shown.reserve(sums.size());
  for (const auto& [place, wait_ns] : sums) shown.push_back({place, wait_ns});
  std::ranges::stable_sort(shown, std::greater(), &Interval::Share::wait_ns);
  Lines lines;
  for (const auto& [place, wait_ns] : shown) {
    const std::string percent = percent_text(percent_of(wait_ns, whole));
    lines.push_back({fit(fmt::format("  {:>6}  {}", percent, place), width)});
  }
  return lines;
}

/// At most `height` lines, shared evenly by the parts that have something to say.
Lines details(const Interval::Lock& row, std::size_t width, std::size_t height) {
  struct Part {
    const char* title;
    Lines lines;
    std::size_t shown = 0;
  };
  std::array parts = {Part{"Now:", stall_lines(row, width)},
                      Part{"Who waits:", share_lines(row.waiters, width)},
                      Part{"Who is to blame:", share_lines(row.holders, width)}};
  std::size_t room = height - 1;
  for (std::size_t round = 0; round < height; ++round) {
    for (Part& part : parts) {
      const std::size_t cost = part.shown == 0 ? 2 : 1;
      if (part.shown == part.lines.size() || cost > room) continue;
      room -= cost;
      ++part.shown;
    }
  }
  const std::string title =
      fmt::format("{}, id {}, {}", row.lock->name, format_id(row.lock->id),
                  is_hidden_kind(row.lock->kind) ? "only its waits are seen"
                                                 : count_of(row.lock->instances, "instance"));
  Lines lines = {{shorten(title, ", ", width), TextStyle::kBold}};
  for (Part& part : parts) {
    if (part.shown == 0) continue;
    part.lines.resize(part.shown);
    lines.push_back({fit(part.title, width)});
    append(lines, part.lines);
  }
  if (lines.size() == 1) {
    const bool waited = row.totals.wait_ns != 0;
    lines.push_back({fit(waited ? "Who waits is not known yet." : "Nobody waited.", width)});
  }
  return lines;
}

Line footer(const View& view, std::size_t width) {
  if (view.typing) return {fit("Filter: " + view.filter + "_", width), TextStyle::kBold};
  if (view.help) return {fit("Any key goes back.", width), TextStyle::kDim};
  const std::string keys =
      fmt::format("q quit  ? help  / filter{}  s sort: {}  t {}  p {}  j k select",
                  view.filter.empty() ? "" : ": " + view.filter,
                  kOrderNames[static_cast<std::size_t>(view.order)],
                  view.totals ? "rates" : "totals", view.paused ? "resume" : "pause");
  return {shorten(keys, kGap, width), TextStyle::kDim};
}

Line no_rows(const Scene& scene, std::size_t width) {
  const char* text = scene.interval.locks.empty() ? "  No lock has been taken."
                     : scene.rows.empty()         ? "  No lock matches the filter."
                                                  : "  No lock was used.";
  return {fit(text, width)};
}

Lines table_and_details(const Scene& scene, std::size_t width, std::size_t height) {
  const Table table(scene, width);
  Lines lines = {table.heading()};
  if (scene.rows.empty()) return {lines.front(), no_rows(scene, width)};
  std::size_t detail_height = std::min(height * 9 / 20, kMaxDetailLines);
  if (detail_height < kMinDetailLines) detail_height = 0;
  const std::size_t room = std::max(height - detail_height, std::size_t{3}) - 2;
  const std::size_t selected = scene.view.selected_row(scene.rows);
  const std::size_t shown = std::min(room, scene.rows.size());
  const std::size_t first =
      std::min(selected - std::min(selected, shown / 2), scene.rows.size() - shown);
  for (std::size_t index = first; index < first + shown; ++index) {
    lines.push_back(table.row(*scene.rows[index], index == selected));
  }
  const std::string position =
      fmt::format("  rows {} to {} of {}", first + 1, first + shown, count_text(scene.rows.size()));
  lines.push_back({shown < scene.rows.size() ? fit(position, width) : "", TextStyle::kDim});
  if (detail_height != 0) append(lines, details(*scene.rows[selected], width, detail_height));
  return lines;
}

}  // namespace

Lines screen_frame(const Scene& scene, TerminalSize size) {
  const std::size_t width = size.columns;
  Lines lines = header(scene, width);
  if (scene.view.help) {
    for (const char* text : kHelp) lines.push_back({shorten(text, " ", width)});
  } else {
    if (size.rows >= kFindingsFromRows) {  // always as many lines, so that the table stands still
      Lines findings = finding_lines(scene.interval, width, kFindingLines);
      findings.resize(kFindingLines);
      append(lines, findings);
    }
    const std::size_t height = size.rows - std::min(size.rows, lines.size() + 1);
    append(lines, table_and_details(scene, width, height));
  }
  lines.resize(size.rows - 1);
  lines.push_back(footer(scene.view, width));
  return lines;
}

Lines plain_frame(const Scene& scene, std::size_t width) {
  Lines lines = header(scene, width);
  if (lines.back().text.empty()) lines.pop_back();
  append(lines, finding_lines(scene.interval, width, kFindingLines));
  Rows used = scene.rows;
  std::erase_if(used, [](const Interval::Lock* row) { return !row->used; });
  const Table table(scene, width);
  lines.push_back(used.empty() ? no_rows(scene, width) : table.heading());
  for (const auto* row : std::span(used).first(std::min(used.size(), kPlainRows))) {
    lines.push_back(table.row(*row, false));
  }
  if (used.size() > kPlainRows) {
    lines.push_back({fit("  ... and " + count_of(used.size() - kPlainRows, "more lock"), width)});
  }
  if (!used.empty()) append(lines, details(*used.front(), width, kPlainDetailLines));
  return lines;
}

}  // namespace rclprof::live
