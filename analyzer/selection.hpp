#pragma once

// Which locks a report shows, and in what order. Verdicts and plans are made before, from all.

#include <cstddef>
#include <iterator>
#include <string>
#include <vector>

#include "analyzer/analysis.hpp"
#include "analyzer/report.hpp"

namespace rclprof {

/// Some of an Analysis's assessments, as a range of `const Assessment&`.
struct Selection {
  using Pointers = std::vector<const Assessment*>;

  struct Iterator {
    using iterator_category = std::forward_iterator_tag;
    using value_type = Assessment;
    using difference_type = std::ptrdiff_t;
    using pointer = const Assessment*;
    using reference = const Assessment&;

    reference operator*() const { return **at; }
    pointer operator->() const { return *at; }
    Iterator& operator++() { return *this = {at + 1}; }
    Iterator operator++(int) { return {at++}; }
    bool operator==(const Iterator&) const = default;

    const Assessment* const* at = nullptr;
  };

  Iterator begin() const { return {chosen.data()}; }
  Iterator end() const { return {chosen.data() + chosen.size()}; }
  std::size_t size() const { return chosen.size(); }
  bool empty() const { return chosen.empty(); }
  const Assessment& front() const { return *chosen.front(); }
  const Assessment& operator[](std::size_t index) const { return *chosen[index]; }

  /// The hidden locks among them, or the others.
  Pointers only(bool hidden) const {
    Pointers part = chosen;
    std::erase_if(part, [=](const Assessment* one) { return one->is_hidden() != hidden; });
    return part;
  }

  Pointers chosen;
  std::size_t matching = 0;         // passed the filter, before `--top` cut them down
  std::size_t matching_hidden = 0;  // of those
};

/// The lock with that id, or else that name, or else that start of an id. Throws Error unless
/// there is exactly one.
const Assessment& select_lock(const Analysis& analysis, const std::string& wanted);

/// The costliest first. Of those that cost the same, the ones with advice lead, then the hottest.
void order_by_loss(Selection::Pointers& assessments);

/// The locks that pass the request's `filter`, in the order of its `sort`, up to its `top`.
Selection select_locks(const Analysis& analysis, const ReportRequest& request);

/// A sentence on how many locks the filter left out. Empty if there is no filter.
std::string filter_outcome(const Analysis& analysis, const ReportRequest& request,
                           const Selection& selection);

}  // namespace rclprof
