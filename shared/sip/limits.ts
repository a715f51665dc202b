/** All that UDP can carry. */
export const MAX_DATAGRAM_BYTES = 65_507;
/** On a connection. The largest real message that we know has 18 kB. */
export const MAX_MESSAGE_BYTES = 262_144;
/** Header fields in one message, or in one part of its body. */
export const MAX_HEADER_COUNT = 512;
/** Multiparts inside one another. */
export const MAX_MIME_DEPTH = 8;
/** Parts of one body, at all depths. */
export const MAX_MIME_PARTS = 128;
/** Connections that peers may hold open to one port, unless the site says otherwise. */
export const DEFAULT_MAX_CONNECTIONS = 1000;

/** RFC 4028 4 allows no shorter session. */
export const MIN_SESSION_SECONDS = 90;
