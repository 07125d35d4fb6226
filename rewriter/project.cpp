#include "rewriter/project.hpp"

#include <clang-c/CXCompilationDatabase.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <cstdio>
#include <cstring>
#include <list>

#include "support/error.hpp"
#include "support/files/files.hpp"

namespace rclprof::rewriter {
namespace {

namespace fs = std::filesystem;

bool is_cxx(const std::string& file) {
  return among(fs::path(file).extension().string(), ".cc .cp .cpp .cxx .c++ .C .CPP");
}

/// Only what bears on the meaning of the code. Nothing may be written, and no plug-in loaded.
Command command_from(const std::string& directory, const std::string& file,
                     const std::vector<std::string>& words) {
  Command command{directory, (fs::path(directory) / file).lexically_normal(), {}, is_cxx(file)};
  bool has_standard = false;
  for (std::size_t index = 0; index < words.size(); ++index) {
    const std::string& word = words[index];
    const bool paired = among(
        word,
        "-I -D -U -x -include -imacros -isystem -iquote -idirafter -isysroot --sysroot -target");
    if (among(word, "-o -MF -MT -MQ -Xclang -Xlinker -Xassembler")) {
      ++index;
    } else if (paired && index + 1 < words.size()) {
      command.arguments.insert(command.arguments.end(), {word, words[++index]});
      if (word == "-x") command.cxx = words[index] == "c++";
    } else if (word.ends_with("++") && (word[0] != '-' || word == "--driver-mode=g++")) {
      command.cxx = true;
    } else if (word.size() > 2 && !word.starts_with("-fplugin") && !word.starts_with("-fmodule") &&
               !word.starts_with("-ftime") && !word.starts_with("-mllvm") &&
               (among(word.substr(0, 2), "-I -D -U -O -f -m -i") || word.starts_with("-std=") ||
                word.starts_with("--sysroot=") || word.starts_with("-stdlib=") ||
                word.starts_with("-Wp,-D") ||
                among(word, "-ansi -pthread -nostdinc -nostdinc++ -trigraphs"))) {
      command.arguments.push_back(word);
      has_standard = has_standard || word.starts_with("-std=") || word == "-ansi";
    }
  }
  if (command.cxx && !has_standard) command.arguments.emplace_back("-std=gnu++17");  // as GCC does
  // This program lies a level deeper than rclprof, in libexec/rclprof.
  const fs::path headers = install_prefix().parent_path() / "include";
  command.arguments.insert(
      command.arguments.end(),
      {"-Wno-everything", "-Wincompatible-pointer-types", "-Wno-error=incompatible-pointer-types",
       "-isystem" + headers.string(), "-x", command.cxx ? "c++" : "c", command.file});
  return command;
}

std::vector<Command> read_database(const std::string& directory) {
  const std::string path = directory + "/compile_commands.json";
  if (!fs::is_regular_file(path)) {
    throw Error(
        "there is no " + path +
        ". CMake writes one with -DCMAKE_EXPORT_COMPILE_COMMANDS=ON, and so does `bear -- make`.");
  }
  CXCompilationDatabase_Error error = CXCompilationDatabase_NoError;
  CXCompilationDatabase database =
      clang_CompilationDatabase_fromDirectory(directory.c_str(), &error);
  if (error != CXCompilationDatabase_NoError) throw Error(path + " is not a compilation database.");
  CXCompileCommands all = clang_CompilationDatabase_getAllCompileCommands(database);
  std::vector<Command> commands;
  for (unsigned index = 0; index < clang_CompileCommands_getSize(all); ++index) {
    CXCompileCommand entry = clang_CompileCommands_getCommand(all, index);
    const std::string file = take(clang_CompileCommand_getFilename(entry));
    if (!is_cxx(file) && !file.ends_with(".c")) continue;
    std::vector<std::string> words;
    for (unsigned word = 0; word < clang_CompileCommand_getNumArgs(entry); ++word) {
      words.push_back(take(clang_CompileCommand_getArg(entry, word)));
    }
    commands.push_back(command_from(
        fs::path(directory) / take(clang_CompileCommand_getDirectory(entry)), file, words));
  }
  clang_CompileCommands_dispose(all);
  clang_CompilationDatabase_dispose(database);
  if (commands.empty()) throw Error(path + " lists no C or C++ file.");
  return commands;
}

std::string for_shell(const std::string& word) {
  return "'" + replace_all(word, "'", "'\\''") + "'";
}

}  // namespace

std::vector<Command> load_commands(const std::string& database,
                                   const std::vector<std::string>& files) {
  if (!database.empty()) {
    const fs::path path = fs::absolute(database);
    return read_database(path.filename() == "compile_commands.json" ? path.parent_path() : path);
  }
  for (const char* directory : {".", "build"}) {
    if (fs::exists(fs::path(directory) / "compile_commands.json"))
      return read_database(real_path(directory));
  }
  std::vector<Command> commands;
  for (const std::string& file : files) {
    if (is_cxx(file) || file.ends_with(".c"))
      commands.push_back(command_from(real_path("."), file, {}));
  }
  if (!commands.empty()) return commands;
  throw Error(
      "there is no compile_commands.json here or in build/. Give its directory with -p, or name "
      "every source file of the program.");
}

std::string real_path(const std::string& path) {
  std::error_code error;
  const fs::path real = fs::canonical(path, error);
  if (error) throw Error("cannot read " + path + ": " + error.message() + ".");
  return real;
}

std::string common_directory(const std::string& directory, const std::string& path) {
  std::string common = directory;
  while (!path.starts_with(common)) common.resize(common.rfind('/', common.size() - 2) + 1);
  return common;
}

void print_diff(const Overlay& changed, const std::string& root) {
  std::signal(SIGPIPE, SIG_IGN);
  for (const auto& [path, text] : changed) {
    // Without the tab, patch takes a name to end at its first space.
    const std::string label =
        path.substr(root.size()) + (path.find(' ', root.size()) != std::string::npos ? "\t" : "");
    const std::string command = "LC_ALL=C diff -a -u --label " + for_shell("a/" + label) +
                                " --label " + for_shell("b/" + label) + " " + for_shell(path) +
                                " -";
    std::FILE* pipe = popen(command.c_str(), "w");
    if (pipe != nullptr) std::fwrite(text.data(), 1, text.size(), pipe);
    const int status = pipe != nullptr ? pclose(pipe) : -1;
    if (!WIFEXITED(status) || WEXITSTATUS(status) != 1) {
      throw Error("cannot print the changes to " + path + ", because diff failed.");
    }
  }
}

void write_in_place(const Overlay& changed, const Program& program) {
  std::list<PendingFile> pending;
  for (const auto& [path, text] : changed) {
    const std::string& original = program.sources.at(path).original;
    if (fs::file_size(path) != original.size() || read_file(path, original.size()) != original) {
      throw Error(path + " has changed meanwhile, so nothing was written.");
    }
    const bool read_only =
        (fs::status(path).permissions() & fs::perms::owner_write) == fs::perms::none;
    if (read_only || access(path.c_str(), W_OK) != 0) {
      throw Error(path + " is read-only, so nothing was written.");
    }
    write_file(pending.emplace_back(path).path(), text);
  }
  sigset_t all;
  sigfillset(&all);
  sigprocmask(SIG_BLOCK, &all, nullptr);  // an interrupt must not stop the renaming halfway
  auto next = changed.begin();
  try {
    for (PendingFile& file : pending) {
      file.commit();
      ++next;
    }
  } catch (const Error&) {
    for (auto done = changed.begin(); done != next; ++done) {
      write_file(done->first, program.sources.at(done->first).original);
    }
    throw;
  }
}

}  // namespace rclprof::rewriter
