#pragma once

// The files on disk: how they are compiled, and how their new contents come out.

#include "rewriter/syntax.hpp"

namespace rclprof::rewriter {

/// The C and C++ units of the compile_commands.json at or in `database`. If that is empty, of the
/// one in the current directory or build/, and failing those, `files` without any options.
std::vector<Command> load_commands(const std::string& database,
                                   const std::vector<std::string>& files);

/// Absolute, and without symbolic links. Throws Error if there is no such file.
std::string real_path(const std::string& path);

/// The deepest directory that holds both. Directories here end in a slash.
std::string common_directory(const std::string& directory, const std::string& path);

/// Prints a unified diff for `patch -p1` in `root`.
void print_diff(const Overlay& changed, const std::string& root);

/// Replaces every file or none. Throws Error, also if one has changed since it was read.
void write_in_place(const Overlay& changed, const Program& program);

}  // namespace rclprof::rewriter
