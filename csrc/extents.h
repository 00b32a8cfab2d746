// Where an arena's blocks come from. They are carved back to back out of extents, spans that start
// at one page and double, so neither a small arena nor an odd-sized block wastes memory.
#ifndef OFFHEAP_EXTENTS_H
#define OFFHEAP_EXTENTS_H

#include "account.h"

// The zero value has no extents. Each span of the account is in one of the two lists.
typedef struct {
  offheap_list used;      // in the order of first use
  offheap_list spare;     // kept by a reset, and not used since
  offheap_span *current;  // the used extent that is being carved, or NULL
  size_t carved;          // bytes of it that are gone
  size_t spare_size;
  size_t last_size;  // of the last shared extent that was taken
} offheap_extents;

// Carves a zeroed block.
offheap_status offheap_extents_carve(offheap_extents *extents, offheap_account *account,
                                     size_t size, size_t align, uintptr_t *block);

// Forgets the blocks and keeps the extents.
void offheap_extents_reset(offheap_extents *extents);

// Gives back every page that no block uses.
void offheap_extents_trim(offheap_extents *extents, offheap_account *account);

#endif
