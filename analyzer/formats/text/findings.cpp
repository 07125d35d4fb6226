// The findings, each shown as a compiler shows an error.

#include <fmt/core.h>

#include "analyzer/findings/source_lines.hpp"
#include "analyzer/formats/text/parts.hpp"
#include "support/terminal/layout.hpp"

namespace rclprof {
namespace {

constexpr std::size_t kMaxFindingsShown = 5;
constexpr int kLinesOfASection = 2;  // after the one that takes the lock
constexpr const char* kFindingIndent = "   ";

/// A section's first lines show what it does. They end with the block that took the lock.
std::vector<SourceFiles::Line> lines_at(const Finding::Site& site, SourceFiles& sources) {
  if (site.source == nullptr) return {};
  using Role = Finding::Site::Role;
  const bool holds = site.role == Role::kHolds || site.role == Role::kHoldsAndWaits;
  std::vector<SourceFiles::Line> lines =
      sources.around(*site.source, 0, holds ? kLinesOfASection : 0);
  const auto depth = [](const SourceFiles::Line& line) { return line.text.find_first_not_of(' '); };
  std::size_t kept = std::min<std::size_t>(lines.size(), 1);
  while (kept < lines.size() && !lines[0].text.ends_with('}') && !lines[kept].text.empty() &&
         depth(lines[kept]) >= depth(lines[0]))
    ++kept;
  return kept == lines.size() ? lines : sources.around(*site.source, 0, static_cast<int>(kept) - 1);
}

std::string site_text(const Finding::Site& site, const View& view, SourceFiles& sources) {
  std::string text = wrap(styled(site.label, TextStyle::kCyan), kFindingIndent, "     ");
  if (!view.request.source) return text;
  for (const auto& [number, line] : lines_at(site, sources)) {
    const std::string gutter = fmt::format("{:>8} | ", number);
    const std::size_t width = current_page().width;
    text += styled(gutter, TextStyle::kDim) +
            fit(line, width - std::min(width - 1, gutter.size())) + "\n";
  }
  return text;
}

}  // namespace

std::string findings_text(const View& view) {
  const std::vector<const Finding*> findings = view.findings();
  SourceFiles sources(view.analysis.profile);
  std::string text;
  for (std::size_t i = 0; i < std::min(findings.size(), kMaxFindingsShown); ++i) {
    const Finding& finding = *findings[i];
    text += wrap(styled(finding.summary, TextStyle::kBold),
                 fmt::format("{}. ", &finding - view.analysis.findings.list.data() + 1),
                 kFindingIndent);
    for (const Finding::Site& site : finding.sites) text += site_text(site, view, sources);
    for (const std::string& paragraph : {finding.detail, finding.remedy, finding.plan}) {
      text += wrap(paragraph, kFindingIndent, kFindingIndent);
    }
    text += '\n';
  }
  for (std::size_t i = kMaxFindingsShown; i < findings.size(); ++i) {
    text += wrap(findings[i]->summary,
                 fmt::format("{}. ", findings[i] - view.analysis.findings.list.data() + 1),
                 kFindingIndent);
  }
  if (const std::string note = sources.change_note(); !note.empty()) text += footnote(note);
  if (view.selected != nullptr) return text;
  for (const std::string& note : view.analysis.findings.notes) text += wrap(note);
  return text;
}

}  // namespace rclprof
