#include "spantree.h"

// 2^64 divided by the golden ratio. Two rounds of it scatter even equally spaced addresses.
#define SCATTER 0x9e3779b97f4a7c15u

static uint64_t priority(offheap_link *node) {
  uint64_t hash = offheap_span_of_link(node)->start * SCATTER;
  return (hash ^ hash >> 32) * SCATTER;
}

static bool before(offheap_link *node, offheap_link *other) {
  const offheap_span *a = offheap_span_of_link(node), *b = offheap_span_of_link(other);
  return a->size != b->size ? a->size < b->size : a->start < b->start;
}

static offheap_link **child_toward(offheap_link *parent, offheap_link *node) {
  return before(node, parent) ? &parent->prev : &parent->next;
}

void offheap_spantree_insert(offheap_spantree *tree, offheap_span *span) {
  offheap_link *node = &span->link, **at = &tree->root;
  while (*at && priority(*at) > priority(node)) at = child_toward(*at, node);
  // The subtree whose place it takes is split between its two sides.
  offheap_link **lower = &node->prev, **higher = &node->next;
  for (offheap_link *rest = *at; rest;) {
    if (before(rest, node)) {
      *lower = rest, lower = &rest->next, rest = rest->next;
    } else {
      *higher = rest, higher = &rest->prev, rest = rest->prev;
    }
  }
  *lower = *higher = NULL;
  *at = node;
}

void offheap_spantree_remove(offheap_spantree *tree, offheap_span *span) {
  offheap_link *node = &span->link, **at = &tree->root;
  while (*at != node) at = child_toward(*at, node);
  // Its two sides are merged in its place.
  offheap_link *lower = node->prev, *higher = node->next;
  while (lower && higher) {
    if (priority(lower) > priority(higher)) {
      *at = lower, at = &lower->next, lower = lower->next;
    } else {
      *at = higher, at = &higher->prev, higher = higher->prev;
    }
  }
  *at = lower ? lower : higher;
}

offheap_span *offheap_spantree_find(const offheap_spantree *tree, size_t size) {
  offheap_link *first = NULL;
  for (offheap_link *node = tree->root; node;) {
    bool fits = offheap_span_of_link(node)->size >= size;
    if (fits) first = node;
    node = fits ? node->prev : node->next;
  }
  return offheap_span_of_link(first);
}

// Every node of a subtree lies between low and high, of which either may be NULL.
static const char *check(offheap_link *node, offheap_link *low, offheap_link *high, size_t *sum) {
  if (!node) return NULL;
  OFFHEAP_REQUIRE(!low || (before(low, node) && priority(low) > priority(node)));
  OFFHEAP_REQUIRE(!high || (before(node, high) && priority(high) > priority(node)));
  *sum += offheap_span_of_link(node)->size;
  const char *fault = check(node->prev, low, node, sum);
  return fault ? fault : check(node->next, node, high, sum);
}

const char *offheap_spantree_check(const offheap_spantree *tree, size_t *sum) {
  return check(tree->root, NULL, NULL, sum);
}
