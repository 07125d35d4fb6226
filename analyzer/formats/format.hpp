#pragma once

#include <algorithm>
#include <iosfwd>

#include "analyzer/analysis.hpp"
#include "analyzer/report.hpp"
#include "analyzer/selection.hpp"

namespace rclprof {

/// What a format is asked to show.
struct View {
  const Analysis& analysis;
  const ReportRequest& request;
  const Assessment* selected = nullptr;  // the lock of `--lock`
  Selection selection =
      selected != nullptr ? Selection{{selected}, 1} : select_locks(analysis, request);

  /// That lock, or else those of `--filter` and `--top`, in the order of `--sort`.
  const Selection& assessments() const { return selection; }

  /// The findings about the lock of `--lock` or the locks of `--filter`, or else all.
  std::vector<const Finding*> findings() const {
    std::vector<const Finding*> chosen;
    for (const Finding& finding : analysis.findings.list) {
      const bool all = selected == nullptr && !request.filter;
      const auto involved = [&](const Assessment* one) { return finding.involves(*one->lock); };
      if (all || std::ranges::any_of(selection.chosen, involved)) chosen.push_back(&finding);
    }
    return chosen;
  }
};

void write_text(const View& view, std::ostream& out);
void write_json(const View& view, std::ostream& out);
void write_csv(const View& view, std::ostream& out);
void write_html(const View& view, std::ostream& out);
void write_folded(const View& view, std::ostream& out);
void write_pprof(const View& view, std::ostream& out);
void write_trace(const View& view, std::ostream& out);

}  // namespace rclprof
