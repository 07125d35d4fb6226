#pragma once

#include <iosfwd>

#include "analyzer/analysis.hpp"
#include "analyzer/report.hpp"

namespace rclprof {

/// What a format is asked to show.
struct View {
  const Analysis& analysis;
  const ReportRequest& request;
  const Finding* selected = nullptr;  // the lock of `--lock`
};

void write_text(const View& view, std::ostream& out);
void write_json(const View& view, std::ostream& out);

}  // namespace rclprof
