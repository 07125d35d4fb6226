#pragma once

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
};

void write_text(const View& view, std::ostream& out);
void write_json(const View& view, std::ostream& out);
void write_csv(const View& view, std::ostream& out);
void write_html(const View& view, std::ostream& out);
void write_folded(const View& view, std::ostream& out);
void write_pprof(const View& view, std::ostream& out);
void write_trace(const View& view, std::ostream& out);

}  // namespace rclprof
