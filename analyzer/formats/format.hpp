#pragma once

#include <iosfwd>
#include <span>

#include "analyzer/analysis.hpp"
#include "analyzer/report.hpp"

namespace rclprof {

/// What a format is asked to show.
struct View {
  const Analysis& analysis;
  const ReportRequest& request;
  const Finding* selected = nullptr;  // the lock of `--lock`

  /// That lock, or else all.
  std::span<const Finding> findings() const {
    return selected != nullptr ? std::span(selected, 1) : std::span(analysis.findings);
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
