// An insert-only B+tree of records, which keeps identical keys, the latest first.
//
// Following a pointer to a record is a cache miss, so a node keeps each key's head (see key.h) inline and looks at
// records only where heads tie. The heads start after the prefix that the node's two bounding keys share. That keeps
// them distinct among rows with a long common start, among the columns of one row and among the versions of one cell.
//
// INVARIANT: a record only ever moves to a later slot or a later leaf, and no leaf is removed. Readers rely on that.
#pragma once

#include <cstring>
#include <vector>

#include "arena.h"
#include "key.h"

namespace cumulo {

constexpr uint32_t kGroupSlots = 8;
constexpr uint32_t kNodeSlots = 8 * kGroupSlots;

// Which end of a run of identical keys a search finds.
enum class Side { kBefore, kAfter };

struct Node {
  uint32_t count = 0;
  Prefix prefix;
  // The unused ones are UINT64_MAX, which is less than no head.
  uint64_t heads[kNodeSlots];
  const Record* records[kNodeSlots];

  Node() { truncate(0); }

  void truncate(uint32_t kept) {
    count = kept;
    std::fill(heads + kept, heads + kNodeSlots, UINT64_MAX);
  }

  // How many records lie before the key. Requires: the key is within the node's bounds.
  uint32_t rank(Key key, Side side) const {
    const uint64_t head = headOf(key, prefix);
    // Counting, first by groups and then within one, beats a binary search: no jump depends on the data.
    uint32_t low = 0;
    for (uint32_t last = kGroupSlots - 1; last < kNodeSlots - 1; last += kGroupSlots) low += heads[last] < head;
    low *= kGroupSlots;
    const uint64_t* group = heads + low;
    for (uint32_t slot = 0; slot < kGroupSlots; slot++) low += group[slot] < head;

    uint32_t high = low;
    while (high < count && heads[high] == head) high++;
    while (low < high) {
      const uint32_t middle = (low + high) / 2;
      if (compare(records[middle]->key(), key) < (side == Side::kAfter ? 1 : 0)) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  void insertAt(uint32_t slot, const Record* record) {
    std::copy_backward(heads + slot, heads + count, heads + count + 1);
    std::copy_backward(records + slot, records + count, records + count + 1);
    heads[slot] = headOf(record->key(), prefix);
    records[slot] = record;
    count++;
  }

  // A null bound is no bound.
  void narrowTo(const Record* low, const Record* high) {
    const Prefix shared = low != nullptr && high != nullptr ? sharedPrefix(low->key(), high->key()) : Prefix{};
    if (shared != prefix) {
      prefix = shared;
      for (uint32_t slot = 0; slot < count; slot++) __builtin_prefetch(records[slot]);
      for (uint32_t slot = 0; slot < count; slot++) heads[slot] = headOf(records[slot]->key(), prefix);
    }
  }
};

struct Leaf : Node {
  uint32_t number;
  Leaf* next = nullptr;
  Leaf* previous = nullptr;
};

// Record i is the first one under child i + 1.
struct Branch : Node {
  Node* children[kNodeSlots + 1];
};

// The slot may lie past the leaf's last record: the place is then the start of the next leaf.
struct Place {
  const Leaf* leaf;
  uint32_t slot;
};

class Tree {
 public:
  static constexpr size_t kMaxExpected = 16;

  // Throws std::bad_alloc, and the tree then holds what it held before.
  void insert(const EntryHeader& header, const uint8_t* bytes) {
    auto* record = new (arena_.allocate(sizeof(Record) + header.size())) Record{header};
    std::memcpy(reinterpret_cast<uint8_t*>(record + 1), bytes, header.size());
    if (root_ == nullptr) root_ = newLeaf();
    if (root_->count == kNodeSlots) addLevel();

    // Full nodes are split on the way down, so a parent always has room for one more child.
    const Key key = record->key();
    const Record* low = nullptr;
    const Record* high = nullptr;
    Node* node = root_;
    for (uint32_t level = height_; level > 0;) {
      auto* branch = static_cast<Branch*>(node);
      const uint32_t slot = branch->rank(key, Side::kBefore);
      const Record* childLow = slot > 0 ? branch->records[slot - 1] : low;
      const Record* childHigh = slot < branch->count ? branch->records[slot] : high;
      Node* child = prefetched(branch->children[slot]);
      if (child->count == kNodeSlots) {
        split(*branch, slot, level == 1, childLow, childHigh);
        continue;
      }
      node = child;
      low = childLow;
      high = childHigh;
      level--;
    }
    node->insertAt(node->rank(key, Side::kBefore), record);
  }

  Place find(Key key, Side side) const {
    if (root_ == nullptr) return {nullptr, 0};
    const Node* node = root_;
    for (uint32_t level = height_; level > 0; level--) node = childFor(node, key, side);
    return {static_cast<const Leaf*>(node), node->rank(key, side)};
  }

  // The place after the last record.
  Place end() const {
    if (root_ == nullptr) return {nullptr, 0};
    const Node* node = root_;
    for (uint32_t level = height_; level > 0; level--) node = static_cast<const Branch*>(node)->children[node->count];
    return {static_cast<const Leaf*>(node), node->count};
  }

  // Fetches the nodes that these keys will be inserted through, a level at a time, so that their cache misses overlap.
  // Requires: at most kMaxExpected keys.
  void expect(const Key* keys, size_t count) const {
    const Node* nodes[kMaxExpected];
    std::fill_n(nodes, count, root_);
    for (uint32_t level = height_; level > 0; level--) {
      for (size_t i = 0; i < count; i++) nodes[i] = childFor(nodes[i], keys[i], Side::kBefore);
    }
    // Or the compiler drops all of this as having no effect.
    asm volatile("" : : "r"(nodes) : "memory");
  }

  // Null if there is no such leaf. Leaf 0 is the first in key order.
  const Leaf* leaf(size_t number) const { return number < leaves_.size() ? leaves_[number] : nullptr; }

  size_t memoryBytes() const { return arena_.memoryBytes() + leaves_.capacity() * sizeof(Leaf*); }

  template <typename AnyNode>
  static AnyNode* prefetched(AnyNode* node) {
    for (size_t at = 0; at < sizeof(Leaf); at += 64) __builtin_prefetch(reinterpret_cast<const char*>(node) + at);
    return node;
  }

 private:
  static const Node* childFor(const Node* branch, Key key, Side side) {
    return prefetched(static_cast<const Branch*>(branch)->children[branch->rank(key, side)]);
  }

  Leaf* newLeaf() {
    auto* leaf = new (arena_.allocate(sizeof(Leaf))) Leaf;
    leaf->number = static_cast<uint32_t>(leaves_.size());
    leaves_.push_back(leaf);
    return leaf;
  }

  Branch* newBranch() { return new (arena_.allocate(sizeof(Branch))) Branch; }

  static void linkAfter(Leaf& leaf, Leaf& added) {
    added.previous = &leaf;
    added.next = leaf.next;
    if (leaf.next != nullptr) leaf.next->previous = &added;
    leaf.next = &added;
  }

  void addLevel() {
    Branch* branch = newBranch();
    branch->children[0] = root_;
    root_ = branch;
    height_++;
  }

  // Halves the parent's child at `slot`, whose bounds are `low` and `high`.
  void split(Branch& parent, uint32_t slot, bool isLeaf, const Record* low, const Record* high) {
    constexpr uint32_t kKept = kNodeSlots / 2;
    Node* left = parent.children[slot];
    Node* right = isLeaf ? static_cast<Node*>(newLeaf()) : newBranch();
    const Record* middle = left->records[kKept];
    const uint32_t firstMoved = isLeaf ? kKept : kKept + 1;
    if (isLeaf) {
      linkAfter(*static_cast<Leaf*>(left), *static_cast<Leaf*>(right));
    } else {
      Node** children = static_cast<Branch*>(left)->children;
      std::copy(children + firstMoved, children + kNodeSlots + 1, static_cast<Branch*>(right)->children);
    }
    std::copy(left->heads + firstMoved, left->heads + kNodeSlots, right->heads);
    std::copy(left->records + firstMoved, left->records + kNodeSlots, right->records);
    right->prefix = left->prefix;
    right->count = kNodeSlots - firstMoved;
    left->truncate(kKept);
    left->narrowTo(low, middle);
    right->narrowTo(middle, high);

    Node** siblings = parent.children;
    std::copy_backward(siblings + slot + 1, siblings + parent.count + 1, siblings + parent.count + 2);
    siblings[slot + 1] = right;
    parent.insertAt(slot, middle);
  }

  Arena arena_;
  // Readers name a leaf by its number, which unlike a pointer can be checked.
  std::vector<Leaf*> leaves_;
  Node* root_ = nullptr;
  // The levels of branches above the leaves.
  uint32_t height_ = 0;
};

}  // namespace cumulo
