#include "analyzer/findings/source_lines.hpp"

#include <sys/stat.h>

#include <algorithm>
#include <array>
#include <ctime>
#include <filesystem>
#include <sstream>

#include "analyzer/wording/wording.hpp"
#include "support/error.hpp"
#include "support/files/files.hpp"
#include "support/text/text.hpp"

namespace rclprof {
namespace {

constexpr std::size_t kMaxSourceBytes = 16 << 20;  // SQLite's single file has 9 MiB
constexpr std::size_t kMaxSourceLineBytes = 400;
constexpr std::size_t kTabWidth = 4;
constexpr std::array<std::string_view, 24> kSourceExtensions = {
    ".c",   ".cc",  ".cpp", ".cxx", ".c++", ".cppm", ".h",  ".hh", ".hpp", ".hxx",   ".h++", ".inc",
    ".inl", ".ipp", ".tcc", ".ic",  ".cu",  ".rs",   ".go", ".d",  ".zig", ".swift", ".f90", ".f"};

std::string readable_line(std::string_view raw) {
  std::string text;
  for (const char c : raw.substr(0, kMaxSourceLineBytes)) {
    c == '\t' ? text.append(kTabWidth - text.size() % kTabWidth, ' ') : text += c;
  }
  text.erase(text.find_last_not_of(" \r") + 1);
  return printable(text);
}

}  // namespace

SourceFiles::SourceFiles(const Profile& profile) {
  std::tm parts{};
  if (strptime(profile.started_at.c_str(), "%FT%TZ", &parts) != nullptr) started_ = timegm(&parts);
}

const std::vector<std::string>& SourceFiles::lines_of(const std::string& path) {
  const auto [entry, is_new] = files_.try_emplace(path);
  std::error_code error;
  const std::filesystem::path file = is_new ? std::filesystem::canonical(path, error) : "";
  struct stat status {};
  if (!is_new ||
      std::ranges::count(kSourceExtensions, lower_case(file.extension().string())) == 0 ||
      stat(file.c_str(), &status) != 0 || !S_ISREG(status.st_mode)) {
    return entry->second;
  }
  if (started_ && status.st_mtime > *started_) {
    changed_.push_back(path);
    return entry->second;
  }
  try {
    std::istringstream text(read_file(file, kMaxSourceBytes));
    for (std::string line; std::getline(text, line);) entry->second.push_back(std::move(line));
  } catch (const Error&) {  // the report does without its lines
    entry->second.clear();
  }
  return entry->second;
}

std::vector<SourceFiles::Line> SourceFiles::around(const Frame& frame, int before, int after) {
  if (!frame.file || !frame.line) return {};
  const std::vector<std::string>& all = lines_of(*frame.file);
  const int line = *frame.line;
  if (line < 1 || line > std::ssize(all)) return {};
  std::vector<Line> lines;
  std::size_t indent = std::string::npos;
  for (int number = std::max(line - before, 1); number <= line + after && number <= std::ssize(all);
       ++number) {
    lines.push_back({number, readable_line(all[number - 1])});
    indent = std::min(indent, lines.back().text.find_first_not_of(' '));
  }
  for (Line& each : lines) each.text.erase(0, indent);
  return lines;
}

std::string SourceFiles::change_note() const {
  if (changed_.empty()) return "";
  const std::string others =
      changed_.size() > 1 ? " and " + count_of(changed_.size() - 1, "other file") : "";
  return printable(file_name(changed_.front())) + others +
         " changed after the run began, so those lines are not shown.";
}

}  // namespace rclprof
