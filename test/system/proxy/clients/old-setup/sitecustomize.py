"""intake-accumulo is published only as source, and its setup uses two names that Python 3.12 dropped."""
import configparser

configparser.SafeConfigParser = configparser.ConfigParser
configparser.ConfigParser.readfp = configparser.ConfigParser.read_file
