// The heap's size classes. Above 128 B, rounding wastes at most a ninth of an object.
//
//   request      rounded up to   classes
//   to 128 B     8 B             0-15
//   to 1 KiB     16 B            16-71
//   to 8 KiB     128 B           72-127
//   to 64 KiB    1 KiB           128-183
//   to 256 KiB   8 KiB           184-207
//
// Every step is a power of two, so a size that is a multiple of an alignment has a class whose
// objects all have that alignment.
#ifndef OFFHEAP_SIZECLASS_H
#define OFFHEAP_SIZECLASS_H

#include "base.h"

#define OFFHEAP_CLASSES 208
#define OFFHEAP_MAX_SMALL (256 << 10)

size_t offheap_class_size(uint32_t size_class);

#endif
