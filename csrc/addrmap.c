#include "addrmap.h"

#include "os.h"

#define LEAF_SHIFT (OFFHEAP_PAGE_SHIFT + OFFHEAP_LEAF_BITS)

offheap_addrmap_leaf *offheap_addrmap[OFFHEAP_ROOT_LENGTH];

bool offheap_addrmap_cover(uintptr_t start, size_t size) {
  size_t page = offheap_os_page_size(),
         length = offheap_round_up(sizeof(offheap_addrmap_leaf), page);
  for (size_t i = start >> LEAF_SHIFT; i <= (start + size - 1) >> LEAF_SHIFT; i++) {
    if (offheap_addrmap[i]) continue;
    uintptr_t leaf = offheap_os_map(length, page, 0);
    if (!leaf) return false;
    offheap_os_advise(leaf, length, false);
    OFFHEAP_STORE(offheap_addrmap[i], (offheap_addrmap_leaf *)leaf);
  }
  return true;
}

static offheap_span **entry(uintptr_t address) {
  offheap_addrmap_leaf *leaf = OFFHEAP_LOAD(offheap_addrmap[address >> LEAF_SHIFT]);
  return leaf ? &leaf->spans[(address >> OFFHEAP_PAGE_SHIFT) % OFFHEAP_LEAF_LENGTH] : NULL;
}

void offheap_addrmap_set(uintptr_t address, offheap_span *span) {
  OFFHEAP_STORE(*entry(address), span);
}

offheap_span *offheap_addrmap_get(uintptr_t address) {
  offheap_span **span = entry(address);
  return span ? OFFHEAP_LOAD(*span) : NULL;
}

offheap_zone *offheap_addrmap_zone(uintptr_t address) {
  size_t offset = address % ((size_t)1 << LEAF_SHIFT);
  return &offheap_addrmap[address >> LEAF_SHIFT]->zones[offset / OFFHEAP_ZONE];
}
