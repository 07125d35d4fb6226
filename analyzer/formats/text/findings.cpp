// The findings, each shown as a compiler shows an error.

#include <fmt/core.h>

#include <algorithm>

#include "analyzer/findings/source_lines.hpp"
#include "analyzer/formats/text/parts.hpp"
#include "analyzer/wording/calling_frame.hpp"
#include "support/terminal/layout.hpp"

namespace rclprof {
namespace {

constexpr std::size_t kMaxFindingsShown = 5;
constexpr int kLinesOfASection = 2;  // after the one that takes the lock
constexpr const char* kFindingIndent = "   ";

/// A section's first lines show what it does. They end with the block that took the lock.
std::vector<SourceFiles::Line> lines_at(const Finding::Site& site, const Profile& profile,
                                        SourceFiles& sources) {
  if (site.source == nullptr) return {};
  using Role = Finding::Site::Role;
  const bool holds = (site.role == Role::kHolds || site.role == Role::kHoldsAndWaits) &&
                     site.source == calling_frame(*site.stack, profile);
  std::vector<SourceFiles::Line> lines =
      sources.around(*site.source, 0, holds ? kLinesOfASection : 0);
  const auto depth = [](const SourceFiles::Line& line) { return line.text.find_first_not_of(' '); };
  std::size_t kept = std::min<std::size_t>(lines.size(), 1);
  while (kept < lines.size() && !lines[0].text.ends_with('}') && !lines[kept].text.empty() &&
         depth(lines[kept]) >= depth(lines[0]))
    ++kept;
  return kept == lines.size() ? lines : sources.around(*site.source, 0, static_cast<int>(kept) - 1);
}

std::string site_text(const Finding::Site& site, const Profile& profile, SourceFiles* sources) {
  std::string text = wrap(styled(site.label, TextStyle::kCyan), kFindingIndent, "     ");
  if (sources == nullptr) return text;
  for (const auto& [number, line] : lines_at(site, profile, *sources)) {
    const std::string gutter = fmt::format("{:>8} | ", number);
    const std::size_t width = current_page().width;
    text += styled(gutter, TextStyle::kDim) +
            fit(line, width - std::min(width - 1, gutter.size())) + "\n";
  }
  return text;
}

/// As when one call into a library takes several of its locks.
bool has_same_cure(const Finding& one, const Finding& other) {
  return one.remedy == other.remedy && !one.sites.empty() &&
         std::ranges::equal(one.sites, other.sites, {}, &Finding::Site::label,
                            &Finding::Site::label);
}

}  // namespace

std::string finding_text(const Finding& finding, const std::string& lead, const Profile& profile,
                         SourceFiles* sources) {
  std::string text = wrap(styled(finding.summary, TextStyle::kBold), lead, kFindingIndent);
  for (const Finding::Site& site : finding.sites) text += site_text(site, profile, sources);
  for (const std::string& paragraph : {finding.detail, finding.remedy, finding.plan}) {
    if (!paragraph.empty()) text += wrap(paragraph, kFindingIndent, kFindingIndent);
  }
  return text + '\n';
}

std::string findings_text(const View& view) {
  const std::vector<const Finding*> findings = view.findings();
  SourceFiles sources(view.analysis.profile);
  std::string text;
  std::vector<const Finding*> in_full;
  const auto number = [&](const Finding* one) {
    return one - view.analysis.findings.list.data() + 1;
  };
  for (const Finding* finding : findings) {
    const std::string lead = fmt::format("{}. ", number(finding));
    const auto twin = std::ranges::find_if(
        in_full, [&](const Finding* one) { return has_same_cure(*one, *finding); });
    if (twin != in_full.end() || in_full.size() == kMaxFindingsShown) {
      const std::string same =
          twin != in_full.end() ? fmt::format(" Its place and cure are those of {}.", number(*twin))
                                : "";
      text += wrap(finding->summary + same, lead, kFindingIndent);
      continue;
    }
    in_full.push_back(finding);
    if (!text.empty() && !text.ends_with("\n\n")) text += '\n';
    text += finding_text(*finding, lead, view.analysis.profile,
                         view.request.source ? &sources : nullptr);
  }
  if (const std::string note = sources.change_note(); !note.empty()) text += footnote(note);
  if (view.selected != nullptr) return text;
  for (const std::string& note : view.analysis.findings.notes) text += wrap(note);
  return text;
}

}  // namespace rclprof
