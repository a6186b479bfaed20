"""The records that every CEOS product lays out alike."""

from ceosgeo.ceos.fields import Integer, Record, Text


class VolumeDescriptor(Record):
    character_set = Text(13, 14)
    format_document = Text(17, 28)
    superstructure_document = Text(29, 30)
    superstructure_revision = Text(31, 32)
    software_version = Text(33, 44)
    #: ESA writes its product type here.
    physical_volume_id = Text(45, 60)
    logical_volume_id = Text(61, 76)
    volume_set_id = Text(77, 92)
    physical_volumes = Integer(93, 94)
    first_physical_volume = Integer(95, 96)
    last_physical_volume = Integer(97, 98)
    this_physical_volume = Integer(99, 100)
    #: JAXA's PALSAR has the number of files here.
    first_file_number = Integer(101, 104)
    number_in_volume_set = Integer(105, 108)
    number_in_physical_volume = Integer(109, 112)
    creation_date = Text(113, 120)
    creation_time = Text(121, 128)
    country = Text(129, 140)
    agency = Text(141, 148)
    facility = Text(149, 160)
    file_pointers = Integer(161, 164)
    #: ESA counts its text records here, NASDA all the records.
    records = Integer(165, 168)


class FilePointer(Record):
    character_set = Text(13, 14)
    file_number = Integer(17, 20)
    file_name = Text(21, 36)
    file_class = Text(37, 64)
    file_class_code = Text(65, 68)
    data_type = Text(69, 96)
    data_type_code = Text(97, 100)
    records = Integer(101, 108)
    first_record_length = Integer(109, 116)
    longest_record_length = Integer(117, 124)
    record_length_type = Text(125, 136)
    record_length_type_code = Text(137, 140)
    first_physical_volume = Integer(141, 142)
    last_physical_volume = Integer(143, 144)
    first_record_here = Integer(145, 152)
    last_record_here = Integer(153, 160)


class FileDescriptor(Record):
    """The start of a leader, image or trailer file."""

    character_set = Text(13, 14)
    format_document = Text(17, 28)
    format_revision = Text(29, 30)
    design_revision = Text(31, 32)
    software_version = Text(33, 44)
    file_number = Integer(45, 48)
    file_name = Text(49, 64)
    sequence_flag = Text(65, 68)
    sequence_location = Integer(69, 76)
    sequence_length = Integer(77, 80)
    code_flag = Text(81, 84)
    code_location = Integer(85, 92)
    code_length = Integer(93, 96)
    length_flag = Text(97, 100)
    length_location = Integer(101, 108)
    length_length = Integer(109, 112)
