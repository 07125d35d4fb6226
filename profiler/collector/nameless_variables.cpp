#include "profiler/collector/nameless_variables.hpp"

#include <gelf.h>

#include <algorithm>
#include <set>

#include "in_target/arch/data_references.hpp"

namespace rclprof {
namespace {

/// Calls `visit(section, header)` for the loaded sections that have `flag`.
void for_each_section(Elf* file, GElf_Xword flag, const auto& visit) {
  for (Elf_Scn* section = nullptr; (section = elf_nextscn(file, section)) != nullptr;) {
    GElf_Shdr header;
    if (gelf_getshdr(section, &header) != nullptr &&
        (header.sh_flags & (SHF_ALLOC | SHF_TLS | flag)) == (SHF_ALLOC | flag))
      visit(section, header);
  }
}

}  // namespace

std::vector<std::uint64_t> NamelessVariables::find_bounds() const {
  Elf* file = info_.file();
  GElf_Ehdr file_header;
  if (file == nullptr || gelf_getehdr(file, &file_header) == nullptr) return {};
  std::set<std::uint64_t> bounds;
  for_each_section(file, SHF_WRITE, [&](Elf_Scn*, const GElf_Shdr& header) {
    bounds.insert({header.sh_addr, header.sh_addr + header.sh_size});
  });
  if (bounds.empty()) return {};
  const AddressRange data{*bounds.begin(), *bounds.rbegin()};
  for_each_section(file, SHF_EXECINSTR, [&](Elf_Scn* section, const GElf_Shdr& header) {
    const Elf_Data* code = elf_getdata(section, nullptr);
    if (code == nullptr || code->d_buf == nullptr) return;
    rcl::arch::for_each_possible_reference(
        {static_cast<const unsigned char*>(code->d_buf), code->d_size}, header.sh_addr,
        file_header.e_type == ET_EXEC, [&](std::uint64_t address) {
          if (address > data.start && address < data.end) bounds.insert(address);
        });
  });
  return {bounds.begin(), bounds.end()};
}

std::optional<AddressRange> NamelessVariables::around(std::uint64_t address) {
  if (!bounds_) bounds_ = find_bounds();
  const auto end = std::ranges::upper_bound(*bounds_, address);
  if (end == bounds_->begin() || end == bounds_->end()) return {};
  return AddressRange{*std::prev(end), *end};
}

}  // namespace rclprof
