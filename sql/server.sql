SELECT DATABASE(), @@hostname, @@datadir, @@max_allowed_packet, VERSION(), @@lower_case_table_names
