// Run by the build: fills in the @NAMES@ of a template in this folder.

#include "cli/manual/parts.hpp"
#include "support/files/files.hpp"
#include "support/terminal/say.hpp"

namespace rclprof::cli {

std::string replace_all(std::string text, std::string_view from, std::string_view to) {
  for (auto at = text.find(from); at != std::string::npos; at = text.find(from, at + to.size())) {
    text.replace(at, from.size(), to);
  }
  return text;
}

namespace {

void generate(const std::filesystem::path& source, const std::filesystem::path& output) {
  const std::map<std::string, std::string (*)(const Verbs&)> parts = {
      {"@MAN_SYNOPSIS@\n", man_synopsis}, {"@MAN_COMMANDS@\n", man_commands},
      {"@BASH_VERBS@\n", bash_verbs},     {"@BASH_VALUES@\n", bash_values},
      {"@ZSH_VERBS@\n", zsh_verbs},       {"@ZSH_ARGUMENTS@\n", zsh_arguments}};
  std::string text = replace_all(read_file(source, 1 << 20), "@VERSION@", RCLPROF_VERSION);
  for (const auto& [name, make] : parts) text = replace_all(text, name, make(all_verbs()));
  std::filesystem::create_directories(output.parent_path());
  write_file(output, text);
}

}  // namespace
}  // namespace rclprof::cli

int main(int argc, char** argv) {
  try {
    if (argc != 3) throw rclprof::Error("name a template and the file to write.");
    rclprof::cli::generate(argv[1], argv[2]);
    return 0;
  } catch (const std::exception& error) {
    rclprof::say(error.what());
    return 1;
  }
}
