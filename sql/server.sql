SELECT DATABASE(), @@hostname, @@datadir, @@max_allowed_packet
