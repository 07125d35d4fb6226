#pragma once

// Telling rclprof's own files by their contents, since their names say nothing.

#include <cstdint>
#include <filesystem>
#include <string_view>

namespace rclprof {

/// All but the first cost a run or an edit to make, so no command destroys one.
enum class FileKind : std::uint8_t { kOther, kProfile, kPlan, kMachine };

/// Such as "machine file".
const char* name_of(FileKind kind);

/// A plan or machine file need not be valid, and may be in any encoding that decode_text() reads.
FileKind kind_of_contents(std::string_view bytes);

/// Follows links. Whatever is not a readable regular file is kOther.
FileKind kind_of_file(const std::filesystem::path& path);

/// For a file that could not be read as `wanted`. Throws an Error that says what the file is, if it
/// is one of the other kinds.
void explain_mix_up(const std::filesystem::path& path, FileKind wanted);

}  // namespace rclprof
