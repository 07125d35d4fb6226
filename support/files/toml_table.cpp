#include "support/files/toml_table.hpp"

// toml++ asserts on some malformed headers before its own checks report them, and under NDEBUG
// lets the compiler assume that they cannot occur. With neither, they are ordinary syntax errors.
#undef NDEBUG
#define TOML_ASSERT(condition) static_cast<void>(0)
#define TOML_HEADER_ONLY 1
#define TOML_ENABLE_FORMATTERS 0
#define TOML_MAX_NESTED_VALUES 8
#include <toml++/toml.h>

#include <algorithm>
#include <sstream>

#include "support/error.hpp"
#include "support/text/encoding.hpp"
#include "support/text/text.hpp"

namespace rclprof {
namespace {

/// toml++ recurses once for each part of a dotted key, without a limit of its own.
constexpr std::size_t kMaxDotsOnALine = 256;

struct Document {
  std::string source;
  toml::table root;
};

[[noreturn]] void fail_at(const std::string& source, std::size_t line, const std::string& problem) {
  throw Error(source + ":" + std::to_string(std::max<std::size_t>(line, 1)) + ": " + problem);
}

void limit_dots(std::string_view text, const std::string& source) {
  std::size_t line = 1;
  std::size_t dots = 0;
  for (const char c : text) {
    if (c == '\n') {
      ++line;
      dots = 0;
    } else if (c == '.' && ++dots > kMaxDotsOnALine) {
      fail_at(source, line,
              "keys nest too deeply: a line may hold " + std::to_string(kMaxDotsOnALine) +
                  " dots at most.");
    }
  }
}

/// toml++ decodes ahead of what it parses, so its own line for a stray byte can be wrong.
void require_utf8(std::string_view text, const std::string& source) {
  for (std::size_t line = 1; !text.empty();) {
    const std::size_t length = first_character(text).length;
    if (length == 0) fail_at(source, line, "this is not UTF-8 text. Save the file as UTF-8.");
    if (text.front() == '\n') ++line;
    text.remove_prefix(length);
  }
}

std::string quote(std::string_view key) { return "`" + printable(key.substr(0, 80)) + "`"; }

}  // namespace

struct TomlTable::View {
  std::shared_ptr<const Document> document;
  const toml::table* table;  // within `document`
};

TomlTable::TomlTable(View view) : view_(std::make_shared<const View>(std::move(view))) {}

TomlTable TomlTable::parse(std::string_view bytes, const std::string& source) {
  if (bytes.size() > kMaxTomlBytes) {
    fail_at(
        source, 1,
        "the file is longer than the limit of " + std::to_string(kMaxTomlBytes >> 20) + " MiB.");
  }
  const std::string text = decode_text(bytes, source);
  require_utf8(text, source);
  limit_dots(text, source);
  try {
    const auto document = std::make_shared<const Document>(Document{source, toml::parse(text)});
    return TomlTable(View{document, &document->root});
  } catch (const toml::parse_error& error) {
    fail_at(source, error.source().begin.line,
            "this is not valid TOML. " + printable(error.description()) + ".");
  }
}

void TomlTable::require_version(int newest) const {
  if (!has("version")) {
    fail("version",
         "`version` is missing. Start the file with `version = " + std::to_string(newest) + "`.");
  }
  const std::int64_t version = (*view_->table)["version"].value_exact<std::int64_t>().value_or(0);
  if (version > newest) {
    fail("version", "version " + std::to_string(version) +
                        " is newer than this rclprof, which reads version " +
                        std::to_string(newest) + ". Upgrade rclprof.");
  }
  if (version < 1) {
    fail("version",
         "`version` must be a whole number, as in `version = " + std::to_string(newest) + "`.");
  }
}

void TomlTable::allow_only(std::initializer_list<std::string_view> keys) const {
  for (const auto& [key, value] : *view_->table) {
    if (std::find(keys.begin(), keys.end(), key.str()) != keys.end()) continue;
    std::string known;
    for (const std::string_view name : keys) known.append(known.empty() ? "" : ", ").append(name);
    fail(key.str(), "unknown key " + quote(key.str()) + ". The keys here are " + known + ".");
  }
}

std::vector<std::string> TomlTable::keys() const {
  std::vector<std::string> all;
  for (const auto& [key, value] : *view_->table) all.emplace_back(key.str());
  return all;
}

bool TomlTable::has(std::string_view key) const { return view_->table->contains(key); }

bool TomlTable::has_string(std::string_view key) const { return (*view_->table)[key].is_string(); }

std::string TomlTable::string(std::string_view key) const {
  const auto* const value = view_->table->get_as<std::string>(key);
  if (value == nullptr) {
    fail(key, quote(key) + (has(key) ? " must be a string, in quotes." : " is missing."));
  }
  return value->get();
}

std::string TomlTable::optional_string(std::string_view key) const {
  return has(key) ? string(key) : std::string();
}

int TomlTable::integer(std::string_view key, int least, int most) const {
  if (!has(key)) fail(key, quote(key) + " is missing.");
  const auto value = (*view_->table)[key].value_exact<std::int64_t>();
  if (!value || *value < least || *value > most) {
    fail(key, quote(key) + " must be a whole number from " + std::to_string(least) + " to " +
                  std::to_string(most) + (has_string(key) ? ", without quotes." : "."));
  }
  return static_cast<int>(*value);
}

std::vector<int> TomlTable::integers(std::string_view key, int least, int most,
                                     std::size_t longest) const {
  const std::string problem = quote(key) + " must be a list in brackets of 1 to " +
                              std::to_string(longest) + " whole numbers, each from " +
                              std::to_string(least) + " to " + std::to_string(most) + ".";
  const auto* const array = view_->table->get_as<toml::array>(key);
  if (array == nullptr || array->empty() || array->size() > longest) fail(key, problem);
  std::vector<int> values;
  for (const toml::node& element : *array) {
    const auto value = element.value_exact<std::int64_t>();
    if (!value || *value < least || *value > most) fail(key, problem);
    values.push_back(static_cast<int>(*value));
  }
  return values;
}

std::vector<std::string> TomlTable::strings(std::string_view key, std::size_t longest) const {
  if (!has(key)) return {};
  const std::string problem =
      quote(key) + " must be a list in brackets of up to " + std::to_string(longest) + " strings.";
  const auto* const array = view_->table->get_as<toml::array>(key);
  if (array == nullptr || array->size() > longest) fail(key, problem);
  std::vector<std::string> values;
  for (const toml::node& element : *array) {
    if (!element.is_string()) fail(key, problem);
    values.push_back(element.as_string()->get());
  }
  return values;
}

bool TomlTable::boolean(std::string_view key, bool if_absent) const {
  if (!has(key)) return if_absent;
  const auto value = (*view_->table)[key].value_exact<bool>();
  if (!value) fail(key, quote(key) + " must be true or false, without quotes.");
  return *value;
}

double TomlTable::number(std::string_view key, double least, double most) const {
  if (!has(key)) fail(key, quote(key) + " is missing.");
  const auto value = (*view_->table)[key].value<double>();
  if (!value || !(*value >= least && *value <= most)) {  // NaN fails both comparisons.
    std::ostringstream problem;
    problem << quote(key) << " must be a number from " << least << " to " << most
            << (has_string(key) ? ", without quotes." : ".");
    fail(key, problem.str());
  }
  return *value;
}

std::optional<TomlTable> TomlTable::table(std::string_view key) const {
  if (!has(key)) return std::nullopt;
  const auto* const child = view_->table->get_as<toml::table>(key);
  if (child == nullptr) fail(key, quote(key) + " must be a table: [" + std::string(key) + "].");
  return TomlTable(View{view_->document, child});
}

std::vector<TomlTable> TomlTable::tables(std::string_view key, std::size_t most) const {
  if (!has(key)) return {};
  const std::string header = "[[" + std::string(key) + "]]";
  const auto* const array = view_->table->get_as<toml::array>(key);
  if (array == nullptr || !(array->empty() || array->is_array_of_tables())) {
    fail(key, "each " + quote(key) + " entry must start with " + header + ".");
  }
  if (array->size() > most) {
    fail_at(view_->document->source, (*array)[most].source().begin.line,
            "there may be " + std::to_string(most) + " " + header + " entries at most.");
  }
  std::vector<TomlTable> entries;
  for (const toml::node& entry : *array) {
    entries.push_back(TomlTable(View{view_->document, entry.as_table()}));
  }
  return entries;
}

std::size_t TomlTable::line(std::string_view key) const {
  const toml::node* const node = view_->table->get(key);
  return (node != nullptr ? node->source() : view_->table->source()).begin.line;
}

void TomlTable::fail(std::string_view key, const std::string& problem) const {
  fail_at(view_->document->source, line(key), problem);
}

}  // namespace rclprof
