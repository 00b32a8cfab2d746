// Where an arena's blocks come from. They are carved back to back out of extents, spans that start
// at one page and double, so neither a small arena nor an odd-sized block wastes memory.
//
// Under a limit, an extent's size depends only on the requests since the last reset. Spares merely
// supply its pages. So after a reset an arena takes exactly the requests that a new one would.
#ifndef OFFHEAP_EXTENTS_H
#define OFFHEAP_EXTENTS_H

#include "account.h"

// The zero value has no extents. Each span of the account is current, used or spare.
//
// A used extent keeps a short tail until the limit or a trim needs it. So it is still whole when
// the same requests come again after a reset.
typedef struct {
  offheap_span *current;   // the extent that is being carved, or NULL
  offheap_list used;       // those that are carved no more, oldest first
  offheap_spantree spare;  // kept by a reset, and not used since
  size_t spare_size;
  size_t tails;      // the sum of the used extents' tails
  size_t last_size;  // of the last shared extent that was asked for
} offheap_extents;

// Carves a block. It starts with `dirty`, which the caller must zero.
offheap_status offheap_extents_carve(offheap_extents *extents, offheap_account *account,
                                     size_t size, size_t align, offheap_range *dirty);

// Forgets the blocks and keeps the extents.
void offheap_extents_reset(offheap_extents *extents);

// Gives back every page that no block uses.
void offheap_extents_trim(offheap_extents *extents, offheap_account *account);

#endif
