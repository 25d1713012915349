-- The columns of WordPress's tables, without their prefix, for a dump that has no CREATE TABLE.

CREATE TABLE commentmeta (
  meta_id bigint unsigned NOT NULL AUTO_INCREMENT PRIMARY KEY,
  comment_id bigint unsigned NOT NULL DEFAULT 0,
  meta_key varchar(255),
  meta_value longtext
);

CREATE TABLE comments (
  comment_ID bigint unsigned NOT NULL AUTO_INCREMENT PRIMARY KEY,
  comment_post_ID bigint unsigned NOT NULL DEFAULT 0,
  comment_author tinytext,
  comment_author_email varchar(100) NOT NULL DEFAULT '',
  comment_author_url varchar(200) NOT NULL DEFAULT '',
  comment_author_IP varchar(100) NOT NULL DEFAULT '',
  comment_date datetime NOT NULL DEFAULT '0000-00-00 00:00:00',
  comment_date_gmt datetime NOT NULL DEFAULT '0000-00-00 00:00:00',
  comment_content text,
  comment_karma int,
  comment_approved varchar(20) NOT NULL DEFAULT '',
  comment_agent varchar(255) NOT NULL DEFAULT '',
  comment_type varchar(20) NOT NULL DEFAULT '',
  comment_parent bigint unsigned NOT NULL DEFAULT 0,
  user_id bigint unsigned NOT NULL DEFAULT 0
);

CREATE TABLE links (
  link_id bigint unsigned NOT NULL AUTO_INCREMENT PRIMARY KEY,
  link_url varchar(255) NOT NULL DEFAULT '',
  link_name varchar(255) NOT NULL DEFAULT '',
  link_image varchar(255) NOT NULL DEFAULT '',
  link_target varchar(25) NOT NULL DEFAULT '',
  link_description varchar(255) NOT NULL DEFAULT '',
  link_visible varchar(20) NOT NULL DEFAULT '',
  link_owner bigint unsigned NOT NULL DEFAULT 0,
  link_rating int,
  link_updated datetime NOT NULL DEFAULT '0000-00-00 00:00:00',
  link_rel varchar(255) NOT NULL DEFAULT '',
  link_notes mediumtext,
  link_rss varchar(255) NOT NULL DEFAULT ''
);

CREATE TABLE options (
  option_id bigint unsigned NOT NULL AUTO_INCREMENT PRIMARY KEY,
  option_name varchar(191) NOT NULL DEFAULT '' UNIQUE,
  option_value longtext,
  autoload varchar(20) NOT NULL DEFAULT ''
);

CREATE TABLE postmeta (
  meta_id bigint unsigned NOT NULL AUTO_INCREMENT PRIMARY KEY,
  post_id bigint unsigned NOT NULL DEFAULT 0,
  meta_key varchar(255),
  meta_value longtext
);

CREATE TABLE posts (
  ID bigint unsigned NOT NULL AUTO_INCREMENT PRIMARY KEY,
  post_author bigint unsigned NOT NULL DEFAULT 0,
  post_date datetime NOT NULL DEFAULT '0000-00-00 00:00:00',
  post_date_gmt datetime NOT NULL DEFAULT '0000-00-00 00:00:00',
  post_content longtext,
  post_title text,
  post_excerpt text,
  post_status varchar(20) NOT NULL DEFAULT '',
  comment_status varchar(20) NOT NULL DEFAULT '',
  ping_status varchar(20) NOT NULL DEFAULT '',
  post_password varchar(255) NOT NULL DEFAULT '',
  post_name varchar(200) NOT NULL DEFAULT '',
  to_ping text,
  pinged text,
  post_modified datetime NOT NULL DEFAULT '0000-00-00 00:00:00',
  post_modified_gmt datetime NOT NULL DEFAULT '0000-00-00 00:00:00',
  post_content_filtered longtext,
  post_parent bigint unsigned NOT NULL DEFAULT 0,
  guid varchar(255) NOT NULL DEFAULT '',
  menu_order int,
  post_type varchar(20) NOT NULL DEFAULT '',
  post_mime_type varchar(100) NOT NULL DEFAULT '',
  comment_count bigint
);

CREATE TABLE term_relationships (
  object_id bigint unsigned NOT NULL DEFAULT 0,
  term_taxonomy_id bigint unsigned NOT NULL DEFAULT 0,
  term_order int,
  PRIMARY KEY (object_id, term_taxonomy_id)
);

CREATE TABLE term_taxonomy (
  term_taxonomy_id bigint unsigned NOT NULL AUTO_INCREMENT PRIMARY KEY,
  term_id bigint unsigned NOT NULL DEFAULT 0,
  taxonomy varchar(32) NOT NULL DEFAULT '',
  description longtext,
  parent bigint unsigned NOT NULL DEFAULT 0,
  count bigint
);

CREATE TABLE termmeta (
  meta_id bigint unsigned NOT NULL AUTO_INCREMENT PRIMARY KEY,
  term_id bigint unsigned NOT NULL DEFAULT 0,
  meta_key varchar(255),
  meta_value longtext
);

CREATE TABLE terms (
  term_id bigint unsigned NOT NULL AUTO_INCREMENT PRIMARY KEY,
  name varchar(200) NOT NULL DEFAULT '',
  slug varchar(200) NOT NULL DEFAULT '',
  term_group bigint
);

CREATE TABLE usermeta (
  umeta_id bigint unsigned NOT NULL AUTO_INCREMENT PRIMARY KEY,
  user_id bigint unsigned NOT NULL DEFAULT 0,
  meta_key varchar(255),
  meta_value longtext
);

CREATE TABLE users (
  ID bigint unsigned NOT NULL AUTO_INCREMENT PRIMARY KEY,
  user_login varchar(60) NOT NULL DEFAULT '',
  user_pass varchar(255) NOT NULL DEFAULT '',
  user_nicename varchar(50) NOT NULL DEFAULT '',
  user_email varchar(100) NOT NULL DEFAULT '',
  user_url varchar(100) NOT NULL DEFAULT '',
  user_registered datetime NOT NULL DEFAULT '0000-00-00 00:00:00',
  user_activation_key varchar(255) NOT NULL DEFAULT '',
  user_status int,
  display_name varchar(250) NOT NULL DEFAULT ''
);

CREATE TABLE blogs (
  blog_id bigint unsigned NOT NULL AUTO_INCREMENT PRIMARY KEY,
  site_id bigint unsigned NOT NULL DEFAULT 0,
  domain varchar(200) NOT NULL DEFAULT '',
  path varchar(100) NOT NULL DEFAULT '',
  registered datetime NOT NULL DEFAULT '0000-00-00 00:00:00',
  last_updated datetime NOT NULL DEFAULT '0000-00-00 00:00:00',
  public tinyint,
  archived tinyint,
  mature tinyint,
  spam tinyint,
  deleted tinyint,
  lang_id int
);

CREATE TABLE site (
  id bigint unsigned NOT NULL AUTO_INCREMENT PRIMARY KEY,
  domain varchar(200) NOT NULL DEFAULT '',
  path varchar(100) NOT NULL DEFAULT ''
);

CREATE TABLE sitemeta (
  meta_id bigint unsigned NOT NULL AUTO_INCREMENT PRIMARY KEY,
  site_id bigint unsigned NOT NULL DEFAULT 0,
  meta_key varchar(255),
  meta_value longtext
);
