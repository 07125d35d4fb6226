#include "support/files/file_kind.hpp"

#include <algorithm>
#include <array>
#include <fstream>
#include <set>
#include <sstream>
#include <string>

#include "support/error.hpp"
#include "support/files/toml_table.hpp"
#include "support/text/encoding.hpp"
#include "support/text/text.hpp"

namespace rclprof {
namespace {

struct KindWords {
  const char* name;
  const char* use;
  const char* source;
};
constexpr std::array<KindWords, 4> kKindWords = {{
    {"file", "", ""},
    {"profile", "`rclprof report`", "`rclprof run`"},
    {"plan", "`rclprof apply`", "`rclprof report --plan`"},
    {"machine file", "--machine", "`rclprof calibrate`"},
}};

const KindWords& words_for(FileKind kind) { return kKindWords[static_cast<std::size_t>(kind)]; }

/// Keys and tables that are typical of each kind. A mistyped one leaves the others to tell by.
constexpr std::array kPlanMarks = {"lock",      "server", "module",         "algorithm",
                                   "rebalance", "guard",  "semaphore_order"};
constexpr std::array kMachineMarks = {"lower_percent", "upper_percent", "replacement",
                                      "topology",      "locality",      "calibration",
                                      "costs",         "curve",         "sanl"};

/// An SQLite file with the store's application id.
bool is_profile(std::string_view bytes) {
  constexpr std::size_t kApplicationIdAt = 68;
  return bytes.starts_with("SQLite format 3") && bytes.size() > kApplicationIdAt &&
         bytes.substr(kApplicationIdAt).starts_with("RCLP");
}

/// Of text that is damaged or cut short, the ASCII characters are enough.
std::string legible_text(std::string_view bytes) {
  try {
    return decode_text(bytes, "");
  } catch (const Error&) {
    std::string ascii(bytes);
    std::erase_if(ascii, [](unsigned char c) { return c == 0 || c >= 0x80; });
    return decode_text(ascii, "");
  }
}

/// The key that a line of TOML sets, or the table that it opens. Empty for any other line.
std::string name_on(std::string_view line) {
  constexpr std::string_view kNameCharacters = "abcdefghijklmnopqrstuvwxyz0123456789_-";
  const std::string rest =
      lower_case(line.substr(std::min(line.find_first_not_of("[\"' \t"), line.size())));
  const std::size_t end = rest.find_first_not_of(kNameCharacters);
  const std::size_t next = rest.find_first_not_of("\"' \t", end);
  const char follower = next != std::string::npos ? rest[next] : ']';
  const bool fits = line.starts_with('[') ? follower == ']' || follower == '.'
                                          : follower == '=' && !line.ends_with(';');
  return fits ? rest.substr(0, end) : "";
}

/// Empty unless the text starts as TOML does: a report or a source file may quote a plan.
std::set<std::string> names_in(const std::string& text) {
  constexpr int kMaxStrayLines = 3;
  std::set<std::string> names;
  std::istringstream lines(text);
  int stray = 0;
  for (std::string line; stray <= kMaxStrayLines && std::getline(lines >> std::ws, line);) {
    if (line.starts_with('#')) continue;
    if (std::string name = name_on(line); !name.empty()) names.insert(std::move(name));
    if (names.empty()) ++stray;
  }
  return names;
}

}  // namespace

const char* name_of(FileKind kind) { return words_for(kind).name; }

FileKind kind_of_contents(std::string_view bytes) {
  if (is_profile(bytes)) return FileKind::kProfile;
  const std::set<std::string> names = names_in(legible_text(bytes));
  const auto is_there = [&](const char* mark) { return names.contains(mark); };
  const auto plan_marks = std::ranges::count_if(kPlanMarks, is_there);
  if (std::ranges::count_if(kMachineMarks, is_there) > plan_marks) return FileKind::kMachine;
  const bool changes_nothing = names.size() == 1 && is_there("version");
  return plan_marks > 0 || changes_nothing ? FileKind::kPlan : FileKind::kOther;
}

FileKind kind_of_file(const std::filesystem::path& path) {
  std::error_code error;
  const std::uintmax_t size = std::filesystem::file_size(path, error);
  if (error) return FileKind::kOther;
  std::string start(std::min<std::uintmax_t>(size, kMaxTomlBytes), '\0');
  std::ifstream in(path, std::ios::binary);
  start.resize(in.read(start.data(), std::ssize(start)).gcount());
  return kind_of_contents(start);
}

void explain_mix_up(const std::filesystem::path& path, FileKind wanted) {
  const FileKind found = kind_of_file(path);
  if (found == FileKind::kOther || found == wanted) return;
  throw Error(path.string() + " is a " + name_of(found) + ", not a " + name_of(wanted) +
              ". It is for " + words_for(found).use + ", and " + words_for(wanted).source +
              " writes a " + name_of(wanted) + ".");
}

}  // namespace rclprof
